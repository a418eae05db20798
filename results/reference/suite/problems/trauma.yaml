name: Trauma trial
factors:
  dose: {levels: [1, 2, 3, 4]}
  severity: {levels: [0, 1]}
model:
  family: multinomial
  link: cumulative
  predictors:
  - b10 + b11*dose + b12*severity
  - b20 + b21*dose + b22*severity
  - b30 + b31*dose + b32*severity
  - b40 + b41*dose + b42*severity
parameters: {b10: -4.047, b11: -0.131, b12: 4.214, b20: -2.225, b21: -0.376, b22: 3.519, b30: -0.302, b31: -0.237, b32: 2.42, b40: 1.386, b41: -0.12, b42: 1.284}

benchmark:
  source: "The vignette of the R package CDsampling"
  tags: [quick]
  best_known: -23.3140872
  settings: 4
  proved_bound: -23.3140872
