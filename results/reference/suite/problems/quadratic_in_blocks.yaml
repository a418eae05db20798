name: Quadratic surface in two blocks of 7
factors:
  x1: {levels: [-1, 0, 1]}
  x2: {levels: [-1, 0, 1]}
  x3: {levels: [-1, 0, 1]}
model:
  family: normal
  formula: "~ (x1 + x2 + x3)**2 + I(x1**2) + I(x2**2) + I(x3**2)"
groups: {count: 2, size: 7, variance_ratio: fixed}

benchmark:
  source: "The manual of the R package AlgDesign 1.2.1, optBlock"
  tags: []
  runs: 14
  best_known: -7.78892811
