name: The dose with a 95% response
factors: {x: {range: [-1, 1]}}
model: {family: binomial, predictor: b*(x - a)}
parameters: {a: 0, b: 7}
criterion: A
targets: {ED95: a + log(19)/b}

benchmark:
  source: "Masoudi, Holling, Wong and Kim (2022), The R Journal, as in the script of ICAOD 1.0.1"
  tags: []
  best_known: 0.4028266
  settings: 2
  proved_bound: 0.402826571
