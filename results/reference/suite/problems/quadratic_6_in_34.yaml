name: Quadratic surface, 6 factors in 34 runs
factors:
  x1: {levels: [-1, 0, 1]}
  x2: {levels: [-1, 0, 1]}
  x3: {levels: [-1, 0, 1]}
  x4: {levels: [-1, 0, 1]}
  x5: {levels: [-1, 0, 1]}
  x6: {levels: [-1, 0, 1]}
model:
  family: normal
  formula: "~ (x1 + x2 + x3 + x4 + x5 + x6)**2 + I(x1**2) + I(x2**2) + I(x3**2) + I(x4**2) + I(x5**2) + I(x6**2)"

benchmark:
  source: "Made up"
  tags: [hard]
  runs: 34
  proved_bound: -17.9891398
  best_known: -19.7000147
