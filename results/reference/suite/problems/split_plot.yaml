name: Split plot, 7 whole plots of 4
factors:
  w1: {levels: [-1, 0, 1], hard_to_change: true}
  s1: {levels: [-1, 0, 1]}
  s2: {levels: [-1, 0, 1]}
  s3: {levels: [-1, 0, 1]}
model:
  family: normal
  predictor: b0 + b1*w1 + b2*s1 + b3*s2 + b4*s3 + b5*w1^2 + b6*w1*s1 + b7*w1*s2 + b8*w1*s3 + b9*s1^2 + b10*s1*s2 + b11*s1*s3 + b12*s2^2 + b13*s2*s3 + b14*s3^2
groups: {count: 7, size: 4, variance_ratio: 1}

benchmark:
  source: "Made up; its first best value was pyoptex 1.2.1's, of 1,000 starts"
  tags: [hard]
  runs: 28
  best_known: -16.39461
