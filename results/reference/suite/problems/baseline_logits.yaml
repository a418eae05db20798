name: Baseline-category logits
factors:
  dose: {range: [-1, 1]}
model: {family: multinomial, link: baseline, predictors: [a1 + b1*dose, a2 + b2*dose]}
parameters: {a1: 0.5, b1: -0.8, a2: -0.3, b2: 1.1}

benchmark:
  source: "The demos of the R package owea 0.3.0"
  tags: []
  best_known: -8.51096641
  settings: 2
  proved_bound: -8.51096639
