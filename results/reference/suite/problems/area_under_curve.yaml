name: Area under the curve, a singular optimum
factors: {t: {range: [0, 48]}}
model: {family: normal, predictor: s*(exp(-e*t) - exp(-a*t))}
parameters: {a: 4.298, e: 0.05884, s: 21.8}
criterion: A
targets: {AUC: s*(1/e - 1/a)}

benchmark:
  source: "Atkinson et al. (1993), as tested in Kirstine.jl"
  tags: [hard]
  best_known: 2193.885
  settings: 2
