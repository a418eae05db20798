name: Main effects, 12 factors in 13 runs
factors:
  x1: {levels: [-1, 1]}
  x2: {levels: [-1, 1]}
  x3: {levels: [-1, 1]}
  x4: {levels: [-1, 1]}
  x5: {levels: [-1, 1]}
  x6: {levels: [-1, 1]}
  x7: {levels: [-1, 1]}
  x8: {levels: [-1, 1]}
  x9: {levels: [-1, 1]}
  x10: {levels: [-1, 1]}
  x11: {levels: [-1, 1]}
  x12: {levels: [-1, 1]}
model:
  family: normal
  formula: "~ x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x11 + x12"

benchmark:
  source: "Made up"
  tags: [hard]
  runs: 13
  best_known: -0.3065
  proved_bound: 5.05883073e-09
