name: Five items in ten weighings
factors:
  x1: {levels: [0, 1]}
  x2: {levels: [0, 1]}
  x3: {levels: [0, 1]}
  x4: {levels: [0, 1]}
  x5: {levels: [0, 1]}
model:
  family: normal
  formula: "~ 0 + x1 + x2 + x3 + x4 + x5"
criterion: A

benchmark:
  source: "The manual of the R package OptimalDesign 1.0.3, od_AQUA"
  tags: []
  runs: 10
  best_known: 13.8888889
  proved_bound: 13.8888888
