name: Quadratic mixture
factors: {m1: {range: [0, 1]}, m2: {range: [0, 1]}, m3: {range: [0, 1]}}
constraints: [m1 + m2 + m3 == 1]
model: {family: normal, predictor: b1*m1 + b2*m2 + b3*m3 + b12*m1*m2 + b13*m1*m3 + b23*m2*m3}

benchmark:
  source: "The manual of the R package OptimalDesign 1.0.3, Fx_simplex"
  tags: []
  best_known: -19.068323
  settings: 6
  proved_bound: -19.068317
