name: Poisson counts on a square
factors:
  x1: {range: [-1, 1]}
  x2: {range: [-1, 1]}
model: {family: poisson, predictor: b0 + b1*x1 + b2*x2}
parameters: {b0: 0, b1: 2, b2: 2}

benchmark:
  source: "The manual of the R package OptimalDesign 1.0.3, Fx_glm, on the whole square"
  tags: [quick]
  best_known: 4.70416313
  settings: 3
  proved_bound: 4.70416458
