name: Quadratic surface, 2 ranges in 13 runs
factors:
  x1: {range: [-1, 1]}
  x2: {range: [-1, 1]}
model:
  family: normal
  formula: "~ (x1 + x2)**2 + I(x1**2) + I(x2**2)"

benchmark:
  source: "The manual of the R package OptimalDesign 1.0.3, od_KL, on the whole square"
  tags: []
  runs: 13
  best_known: -4.48557671
  proved_bound: -4.47177297
