name: Sigmoid Emax, five guesses
factors: {dose: {range: [0.001, 1000]}}
model: {family: normal, predictor: b1 + (b2 - b1)*dose^b4/(dose^b4 + b3^b4)}
parameters: {b1: 6, b2: 13, b3: 115, b4: 7}
prior: {sample: emax_five_guesses.csv}
robust: bayesian

benchmark:
  source: "Masoudi, Holling, Wong and Kim (2022), The R Journal, as in the script of ICAOD 1.0.1"
  tags: [icaod]
  best_known: -12.2139772
  settings: 6
  time_limit: 120
  proved_bound: -12.2139734
