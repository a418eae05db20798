name: Logistic model with three continuous factors
factors:
  x1: {range: [-2, 2]}
  x2: {range: [-1, 1]}
  x3: {range: [-10, 10]}
model:
  family: binomial
  link: logit
  predictor: b0 + b1*x1 + b2*x2 + b3*x3
parameters: {b0: 1, b1: -0.5, b2: 0.5, b3: 1}

benchmark:
  source: "Huang, Li, Mandal and Yang (2024), Example 2, after Stufken and Yang (2012)"
  tags: [paper, quick]
  best_known: -5.1165248
  settings: 4
  time_limit: 20
  proved_bound: -5.11652471
