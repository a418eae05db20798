name: Three-factor logistic model, A-criterion
factors:
  x1: {range: [-2, 2]}
  x2: {range: [-1, 1]}
  x3: {range: [-3, 3]}
model:
  family: binomial
  link: logit
  predictor: b0 + b1*x1 + b2*x2 + b3*x3
parameters: {b0: 1, b1: -0.5, b2: 0.5, b3: 1}
criterion: A

benchmark:
  source: "The tests of the R package owea 0.3.0"
  tags: []
  best_known: 19.828326
  settings: 7
  proved_bound: 19.8283257
