name: Two insecticides
factors:
  x1: {range: [0, 2]}
  x2: {range: [0, 2]}
model:
  family: binomial
  link: logit
  predictor: b0 + b1*x1 + b2*x2 + b3*x1*x2
parameters: {b0: -2.2054, b1: 13.5803, b2: 2.2547, b3: 1.6262}

benchmark:
  source: "Haines and Kabera (2018), as given in the CVXSADes repository"
  tags: [quick]
  best_known: -19.5647279
  settings: 6
  proved_bound: -19.5647242
