name: Quadratic surface on a star
factors:
  x1: {range: [-1, 1]}
  x2: {range: [-1, 1]}
constraints: [x1*x2 <= 0.2, x1*x2 >= -0.2]
model:
  family: normal
  formula: "~ (x1 + x2)**2 + I(x1**2) + I(x2**2)"

benchmark:
  source: "The manual of the R package OptimalDesign 1.0.3, Fx_cube, as an approximate design"
  tags: []
  best_known: -8.61959294
  settings: 9
  proved_bound: -8.61958905
