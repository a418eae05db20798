name: A Latin square of order 5
factors:
  row: {levels: [a, b, c, d, e]}
  column: {levels: [a, b, c, d, e]}
  treatment: {levels: [a, b, c, d, e]}
model: {family: normal, formula: "~ row + column + treatment"}

benchmark:
  source: "The manual of the R package AlgDesign 1.2.1, optFederov"
  tags: []
  runs: 25
  best_known: -24.1415687
  proved_bound: -24.1415686
