name: Sum of two exponentials, the rates alone
factors:
  x: {range: [0, 3]}
model: {family: normal, predictor: a1*exp(-r1*x) + a2*exp(-r2*x)}
parameters: {a1: 1, r1: 1, a2: 1, r2: 2}
criterion: A
targets: [r1, r2]

benchmark:
  source: "The demos of the R package owea 0.3.0, after Yang, Biedermann and Tang (2013)"
  tags: []
  best_known: 14653.4965
  settings: 4
  proved_bound: 14653.4899
