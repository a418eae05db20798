name: Enzyme kinetics with mixed inhibition
factors:
  S: {range: [0, 30]}
  I: {range: [0, 60]}
model: {family: normal, predictor: V*S/(Km*(1 + I/Kic) + S*(1 + I/Kiu))}
parameters: {V: 1.5, Km: 5.2, Kic: 3.4, Kiu: 5.6}

benchmark:
  source: "The examples of the R package ICAOD 1.0.1"
  tags: [quick]
  best_known: -25.106952
  settings: 4
  proved_bound: -25.1069493
