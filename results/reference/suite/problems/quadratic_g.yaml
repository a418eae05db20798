name: Quadratic surface, greatest variance of prediction
factors:
  x1: {levels: [-2, -1, 0, 1, 2]}
  x2: {levels: [-2, -1, 0, 1, 2]}
  x3: {levels: [-1, 0, 1]}
model:
  family: normal
  predictor: b0 + b1*x1 + b2*x2 + b3*x3 + b11*x1^2 + b22*x2^2 + b33*x3^2 + b12*x1*x2 + b13*x1*x3 + b23*x2*x3
criterion: G

benchmark:
  source: "Made up; the equivalence theorem gives its value"
  tags: []
  best_known: 10
  settings: 21
  proved_bound: 9.99999998
