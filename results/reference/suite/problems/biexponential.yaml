name: Sum of two exponentials
factors:
  x: {range: [0, 3]}
model: {family: normal, predictor: a1*exp(-r1*x) + a2*exp(-r2*x)}
parameters: {a1: 1, r1: 1, a2: 1, r2: 2}

benchmark:
  source: "The demos of the R package owea 0.3.0, after Yang, Biedermann and Tang (2013)"
  tags: [quick]
  best_known: -20.5083453
  settings: 4
  proved_bound: -20.5083427
