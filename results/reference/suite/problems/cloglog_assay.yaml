name: Complementary log-log assay
factors:
  dose: {range: [-4, 4]}
  time: {range: [0, 1]}
  batch: {levels: [-1, 1]}
model: {family: binomial, link: cloglog, predictor: b0 + b1*dose + b2*time + b3*batch}
parameters: {b0: -0.5, b1: 1.2, b2: 0.8, b3: 0.3}

benchmark:
  source: "Made up"
  tags: [quick]
  best_known: -5.15379162
  settings: 6
  proved_bound: -5.15379161
