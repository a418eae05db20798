name: Negative binomial counts
factors:
  dose: {range: [0, 8]}
  strain: {levels: [A, B, C]}
model:
  family: negative_binomial
  shape: 3
  predictor: b0 + b1*dose + b2*(strain == "B") + b3*(strain == "C")
parameters: {b0: 3, b1: -0.9, b2: -0.5, b3: 0.4}

benchmark:
  source: "Made up"
  tags: []
  best_known: -0.211761623
  settings: 6
  proved_bound: -0.211758601
