name: A narrow bump
factors:
  x0: {range: [0.763, 1.151]}
  x1: {range: [0, 21.634]}
  x2: {range: [0.929, 4.786]}
  x3: {range: [-2.754, 2.754]}
  d0: {levels: [-1, 1]}
  d1: {levels: [-1, 1]}
model: {family: binomial, link: cauchit, predictor: b0*1 + b1*((x0 - 0.9569)/0.1940) + b2*((x1 - 10.8171)/10.8171) + b3*((x2 - 2.8576)/1.9288) + b4*((x3 - 0.0000)/2.7540) + b5*d0 + b6*d1 + h*exp(-g*((((x0 - 0.9569)/0.1940) - c)^2 + ((x1 - 10.8171)/10.8171)^2))}
parameters: {b0: -3.7952, b1: -9.1999, b2: -6.1403, b3: 0.4004, b4: 2.8763, b5: -4.6367, b6: 3.1206, h: -2.816, c: -0.753, g: 68.109}

benchmark:
  source: "Made up: a search can miss the narrow peak of its sensitivity"
  tags: [hard]
  best_known: -26.009236
  settings: 29
  proved_bound: -26.009226
