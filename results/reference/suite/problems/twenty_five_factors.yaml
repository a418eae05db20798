name: Twenty-five factors
factors:
  d1: {levels: [-1, 1]}
  d2: {levels: [-1, 1]}
  d3: {levels: [-1, 1]}
  d4: {levels: [-1, 1]}
  d5: {levels: [-1, 1]}
  d6: {levels: [-1, 1]}
  d7: {levels: [-1, 1]}
  d8: {levels: [-1, 1]}
  d9: {levels: [-1, 1]}
  d10: {levels: [-1, 1]}
  d11: {levels: [-1, 1]}
  d12: {levels: [-1, 1]}
  d13: {levels: [-1, 1]}
  d14: {levels: [-1, 1]}
  d15: {levels: [-1, 1]}
  d16: {levels: [-1, 1]}
  d17: {levels: [-1, 1]}
  d18: {levels: [-1, 1]}
  d19: {levels: [-1, 1]}
  d20: {levels: [-1, 1]}
  d21: {levels: [-1, 1]}
  d22: {levels: [-1, 1]}
  d23: {levels: [-1, 1]}
  x1: {range: [-2, 2]}
  x2: {range: [-2, 2]}
model:
  family: binomial
  predictor: b + bd1*d1 + bd2*d2 + bd3*d3 + bd4*d4 + bd5*d5 + bd6*d6 + bd7*d7 + bd8*d8 + bd9*d9 + bd10*d10 + bd11*d11 + bd12*d12 + bd13*d13 + bd14*d14 + bd15*d15 + bd16*d16 + bd17*d17 + bd18*d18 + bd19*d19 + bd20*d20 + bd21*d21 + bd22*d22 + bd23*d23 + bx1*x1 + bx2*x2
parameters: {b: 0.27, bd1: -0.46, bd2: -0.92, bd3: -0.97, bd4: 0.63, bd5: 0.83, bd6: 0.21, bd7: 0.46, bd8: 0.09, bd9: 0.87, bd10: 0.63, bd11: -0.99, bd12: 0.71, bd13: -0.93, bd14: 0.46, bd15: -0.65, bd16: 0.73, bd17: 0.08, bd18: -0.4, bd19: -0.15, bd20: -0.94, bd21: -0.75, bd22: 0.34, bd23: 0.29, bx1: 0.23, bx2: -0.23}

benchmark:
  source: "Made up"
  tags: [hard]
  time_limit: 30
  best_known: -37.5201717
  settings: 326
