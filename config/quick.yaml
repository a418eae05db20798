# Every rule, on a few replicates with shortened searches: a check of the pipeline, not a result.
#     snakemake -j8 --configfile config/quick.yaml

replicates: 3
variants: [table_2]
prove: true

study:
  esd:
    algorithms:
      d-qpso: {options: {max_iterations: 300}}
      fedorov-wynn: {options: {max_iterations: 60}}
      forlion: {options: {max_iterations: 60}}
  surface_defects:
    algorithms:
      pso: {options: {max_iterations: 300}}
      forlion: {options: {max_iterations: 30}}

example:
  table_1: {seeds: 2}
  table_2: {forlion: {max_iterations: 60}, seeds: 2}
  table_s2: {forlion: {max_iterations: 60}, d_qpso: {max_iterations: 300}, seeds: 1}
  thresholds:
    {forlion: {max_iterations: 60}, delta: [0.01, 0.03], epsilon: [1.0e-8, 1.0e-6], seeds: 1}
  settings: {problems: [examples/house_flies.yaml, examples/esd.yaml]}
  estimates:
    experiment:
      house_flies: {runs: [70, 350], staged_experiments: 4}
      esd: {runs: [80, 160], staged_experiments: 4}
      surface_defects: {runs: [320], staged_experiments: 2}
    guesses: [1, 2]
    experiments: 20
