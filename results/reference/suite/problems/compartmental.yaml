name: Compartmental model
factors:
  t: {range: [0, 48]}
model:
  family: normal
  predictor: s*(exp(-e*t) - exp(-a*t))
parameters: {a: 4.298, e: 0.05884, s: 21.8}

benchmark:
  source: "Atkinson et al. (1993), as tested in Kirstine.jl"
  tags: [quick]
  best_known: 7.3886924
  settings: 3
  proved_bound: 7.38869241
