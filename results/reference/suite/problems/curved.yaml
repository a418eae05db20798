name: Quadratic surface on a curved region
factors: {x1: {range: [0, 1]}, x2: {range: [0, 1]}}
constraints:
  - -4.062*x1^2 + 2.962*x1 + x2 >= 0.6075
  - -1.174*x1^2 + 1.057*x1 + x2 <= 0.5019
  - x1 + x2 <= 1
model: {family: normal, predictor: b0 + b1*x1 + b2*x2 + b11*x1^2 + b22*x2^2 + b12*x1*x2}

benchmark:
  source: "Atkinson, Donev and Tobias (2007), Example 16.3, as given by Poinas"
  tags: [hard]
  best_known: -33.7650101
  settings: 6
  proved_bound: -33.7650042
