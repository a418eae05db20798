name: Log-linear dose response, maximin
factors: {x: {range: [0, 150]}}
model: {family: normal, predictor: t0 + t1*log(x + t2)}
parameters: {t0: 2, t1: 2, t2: 5}
prior: {t2: {uniform: [1, 15]}}
robust: maximin

benchmark:
  source: "The examples of the R package ICAOD 1.0.1"
  tags: []
  best_known: 0.913234181
  settings: 4
