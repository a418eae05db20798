name: Exponential decay, one parameter of two
factors: {x: {range: [0.94, 30]}}
model: {family: normal, predictor: t0*exp(x/t1)}
parameters: {t0: 10.4963, t1: -3.294}
targets: [t0]

benchmark:
  source: "The vignette of the R package optedr"
  tags: []
  best_known: -1.9816658
  settings: 2
  proved_bound: -1.98166529
