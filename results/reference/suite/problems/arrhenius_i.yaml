name: Arrhenius equation, mean variance of prediction
factors: {x: {range: [212, 422]}}
model: {family: normal, predictor: a*exp(-b/x)}
parameters: {a: 1, b: 1500}
criterion: I
predict_over: {x: [380, 422]}

benchmark:
  source: "The vignette of the R package optedr"
  tags: []
  best_known: 1.2800378
  settings: 2
  proved_bound: 1.28003781
