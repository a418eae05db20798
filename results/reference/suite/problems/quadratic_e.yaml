name: Quadratic regression, least eigenvalue
factors: {x: {range: [-1, 1]}}
model: {family: normal, predictor: b0 + b1*x + b2*x^2}
criterion: E

benchmark:
  source: "Made up"
  tags: []
  best_known: 0.2
  settings: 3
  proved_bound: 0.200000008
