name: Quadratic mixture, mean variance of prediction
factors: {m1: {range: [0, 1]}, m2: {range: [0, 1]}, m3: {range: [0, 1]}}
constraints: [m1 + m2 + m3 == 1]
model: {family: normal, predictor: b1*m1 + b2*m2 + b3*m3 + b12*m1*m2 + b13*m1*m3 + b23*m2*m3}
criterion: I

benchmark:
  source: "The manual of the R package OptimalDesign 1.0.3, Fx_simplex, without its limit on replicates"
  tags: []
  best_known: 3.24061
  settings: 7
  proved_bound: 3.24060818
