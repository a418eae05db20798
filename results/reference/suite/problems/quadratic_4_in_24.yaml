name: Quadratic surface, 4 factors in 24 runs
factors:
  x1: {levels: [-1, 0, 1]}
  x2: {levels: [-1, 0, 1]}
  x3: {levels: [-1, 0, 1]}
  x4: {levels: [-1, 0, 1]}
model:
  family: normal
  formula: "~ (x1 + x2 + x3 + x4)**2 + I(x1**2) + I(x2**2) + I(x3**2) + I(x4**2)"

benchmark:
  source: "Made up"
  tags: []
  runs: 24
  best_known: -11.2484
  proved_bound: -10.7440987
