name: Gamma response with the reciprocal link
factors:
  x1: {range: [0, 1]}
  x2: {range: [0, 1]}
  x3: {range: [0, 1]}
model: {family: gamma, shape: 2, predictor: b0 + b1*x1 + b2*x2 + b3*x3 + b11*x1^2}
parameters: {b0: 1, b1: 2, b2: 0.5, b3: 3, b11: 1}

benchmark:
  source: "Made up"
  tags: []
  best_known: -15.0630016
  settings: 6
  proved_bound: -15.0629975
