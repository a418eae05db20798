name: Four-factor logistic model, Bayesian, 16 runs
factors: {x1: {range: [-1, 1]}, x2: {range: [-1, 1]}, x3: {range: [-1, 1]}, x4: {range: [-1, 1]}}
model: {family: binomial, predictor: b0 + b1*x1 + b2*x2 + b3*x3 + b4*x4}
parameters: {b0: 0, b1: 7, b2: 8, b3: -3, b4: 0.5}
prior:
  b0: {uniform: [-3, 3]}
  b1: {uniform: [4, 10]}
  b2: {uniform: [5, 11]}
  b3: {uniform: [-6, 0]}
  b4: {uniform: [-2.5, 3.5]}
robust: bayesian

benchmark:
  source: "The R package acebayes"
  tags: [hard]
  runs: 16
  time_limit: 30
  best_known: -16.7475106
