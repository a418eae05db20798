name: Second-order logistic model
factors:
  x1: {range: [-1, 1]}
  x2: {range: [-1, 1]}
model: {family: binomial, predictor: b0 + b1*x1 + b2*x2 + b12*x1*x2 + b11*x1^2 + b22*x2^2}
parameters: {b0: 1, b1: 2, b2: 2, b12: -1, b11: -1.5, b22: 1.5}

benchmark:
  source: "The manual of the R package OptimalDesign 1.0.3, Fx_glm, on the whole square"
  tags: [quick]
  best_known: -18.5949267
  settings: 8
  proved_bound: -18.594922
