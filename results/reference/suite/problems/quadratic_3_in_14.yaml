name: Quadratic surface, 3 factors in 14 runs
factors:
  x1: {levels: [-1, 0, 1]}
  x2: {levels: [-1, 0, 1]}
  x3: {levels: [-1, 0, 1]}
model:
  family: normal
  formula: "~ (x1 + x2 + x3)**2 + I(x1**2) + I(x2**2) + I(x3**2)"

benchmark:
  source: "The manual of the R package AlgDesign 1.2.1, optFederov"
  tags: []
  runs: 14
  best_known: -7.69931595
  proved_bound: -7.4553959
