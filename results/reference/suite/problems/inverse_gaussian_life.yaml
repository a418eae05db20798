name: Inverse Gaussian lifetimes
factors:
  stress: {range: [0, 2]}
  load: {range: [0, 1]}
model: {family: inverse_gaussian, predictor: b0 + b1*stress + b2*load + b3*stress^2}
parameters: {b0: 0.5, b1: 1, b2: 2, b3: 0.5}

benchmark:
  source: "Made up"
  tags: []
  best_known: -13.0138065
  settings: 4
  proved_bound: -13.0138061
