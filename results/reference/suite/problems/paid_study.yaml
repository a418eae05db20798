name: A paid study with quotas, 200 runs
factors: {g: {levels: [0, 1]}, age: {levels: [0, 1, 2]}}
model: {family: binomial, predictor: b0 + b1*g + b2*(age == 1) + b3*(age == 2)}
parameters: {b0: 0, b1: 3, b2: 3, b3: 3}
quotas:
  - {where: {g: 0, age: 0}, max_runs: 50}
  - {where: {g: 0, age: 1}, max_runs: 40}
  - {where: {g: 0, age: 2}, max_runs: 10}
  - {where: {g: 1, age: 0}, max_runs: 200}
  - {where: {g: 1, age: 1}, max_runs: 150}
  - {where: {g: 1, age: 2}, max_runs: 50}

benchmark:
  source: "The vignette of the R package CDsampling"
  tags: []
  runs: 200
  best_known: -17.36243
