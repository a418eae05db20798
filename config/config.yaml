# The full reproduction. Change it by an overlay, which is merged into this file:
#     snakemake -j8 --configfile mine.yaml        or        snakemake -j8 --config replicates=20
# An unknown key is an error. docs/workflow.md describes every key.

seed: 2024
replicates: 100
batch_size: 20 # replicates in one job; results do not depend on it
threads: 1 # workers within one job; nor on this
time_limit: 600 # seconds for one algorithm on one replicate
reference: results/reference # what a run is compared with

# Lists that select what runs. Without one, everything does.
# studies: [house_flies, esd, surface_defects, robustness]
# algorithms: [forlion, forlion-newton]
# examples: [table_1, table_2, table_s2, thresholds, settings]

# A competitor joins each of the paper's studies. See docs/extending.md.
competitors:
  r-forlion:
    enabled: false # needs R, with the packages ForLion and jsonlite
    label: R ForLion
    command: [Rscript, workflow/adapters/r_forlion.R]

# `assumed` lists the options for which the paper's value was not available to us. We fixed them
# on the nominal problems, before running any study.
study:
  house_flies:
    problem: examples/house_flies.yaml
    figure: figure_1
    note: >-
      Each replicate resamples the 500 pupae of each dose, refits the model by maximum likelihood,
      and takes that fit as the truth. The dose range [80, 200] is our assumption.
    draw: {bootstrap: examples/house_flies_counts.csv}
    algorithms:
      fedorov-wynn:
        {label: Fedorov-Wynn, origin: paper, options: {epsilon: 1.0e-10}, assumed: [epsilon]}
      grid-lift-one:
        {label: Grid 1, origin: paper, options: {step: 1, epsilon: 1.0e-10}, assumed: [epsilon]}
      forlion:
        label: ForLion
        origin: paper
        options: {delta: 0.5, epsilon: 1.0e-10}
        assumed: [delta, epsilon, merge]
      forlion-newton: {label: ForLion-Newton, origin: ours}

  esd:
    problem: examples/esd_robust.yaml # its prior gives the draws; each design is local
    title: Electrostatic discharge
    figure: figure_2
    note: >-
      Each replicate draws the true parameters from independent uniform distributions. The paper
      ran the d-QPSO authors' own code, which was not available to us. REX is not in the paper.
    algorithms:
      d-qpso:
        label: d-QPSO
        origin: reimplementation
        options: {swarms: 5, particles: 30, settings: 18, max_iterations: 4000}
        assumed: [swarms, particles, settings, max_iterations]
      fedorov-wynn: {label: Fedorov-Wynn, origin: paper, options: {epsilon: 1.0e-8}, assumed: [epsilon]}
      rex: {label: "REX, grid 0.1", options: {step: 0.1}}
      forlion: # delta and epsilon as in the first vignette of the authors' R package
        {label: ForLion, origin: paper, options: {delta: 0.03, epsilon: 1.0e-8}, assumed: [merge]}
      forlion-newton: {label: ForLion-Newton, origin: ours}

  surface_defects:
    problem: examples/surface_defects.yaml
    figure: figure_s1
    note: >-
      Each replicate draws the true parameters from independent uniform distributions. The paper
      ran the PSO authors' own code, which was not available to us.
    draw:
      b1: {uniform: [-1, 0]}
      b2: {uniform: [0, 0.2]}
      b3: {uniform: [-0.1, 0.1]}
      b4: {uniform: [-0.1, 0.1]}
      b5: {uniform: [-0.1, 0.1]}
      b6: {uniform: [0, 0.2]}
      t1: {uniform: [-2, -1]}
      t2: {uniform: [-0.5, 0.5]}
      t3: {uniform: [1, 2]}
      t4: {uniform: [2.5, 3.5]}
    algorithms:
      grid-lift-one-2:
        {algorithm: grid-lift-one, label: Grid 2, origin: paper, options: {points: 2}, assumed: [epsilon]}
      grid-lift-one-3:
        {algorithm: grid-lift-one, label: Grid 3, origin: paper, options: {points: 3}, assumed: [epsilon]}
      pso:
        label: PSO
        origin: reimplementation
        options: {particles: 30, settings: 20, max_iterations: 1000}
        assumed: [particles, settings, max_iterations, speed]
      forlion:
        label: ForLion
        origin: paper
        options: {delta: 0.5, epsilon: 1.0e-8}
        assumed: [delta, epsilon, merge]
      forlion-newton: {label: ForLion-Newton, origin: ours}

  robustness:
    problem: examples/esd_robust.yaml
    title: Robust designs for the discharge experiment (ours)
    seed: 2025 # fresh draws, not those of the study esd
    note: >-
      This study is ours, not the paper's. Each design is made without knowing the true parameters,
      and is then scored at fresh draws from the intervals of the discharge study.
    baseline: nominal
    algorithms:
      nominal: {label: Nominal design, algorithm: forlion-newton, designed_for: examples/esd.yaml}
      ew: {label: EW design, algorithm: forlion-newton, designed_for: examples/esd_robust.yaml}
      factorial-2: {label: "Factorial, 2 voltages", factorial: 2}
      factorial-5: {label: "Factorial, 5 voltages", factorial: 5}

# The worked examples. Every value is our assumption, but for Table S2's delta and epsilon, the
# deltas of the thresholds, and the baseline's delta.
example:
  table_1:
    forlion: {delta: 0.5, epsilon: 1.0e-10, restarts: 19}
    fedorov_wynn: {epsilon: 1.0e-10}
    grid: {epsilon: 1.0e-12}
  table_2:
    forlion: {delta: 0.05, epsilon: 1.0e-10}
    seeds: 15 # for timing the GLM steps against the general ones
  table_s2:
    forlion: {delta: 0.03, epsilon: 1.0e-8}
    d_qpso: {}
  thresholds: # Tables S3 to S6, Figures S2 and S3
    parameters: {b0: -7.76, b1: 1.89, b2: -0.28, b3: -0.04, b4: 0.19, b5: 0.29, b34: 0.40}
    delta: [0.005, 0.01, 0.02, 0.03, 0.04, 0.05]
    epsilon: [1.0e-12, 1.0e-10, 1.0e-8, 1.0e-6]
    baseline: [0.03, 1.0e-8]
    seeds: 5
  settings: # efficiency against the number of settings (ours)
    problems: [examples/house_flies.yaml, examples/esd.yaml, examples/surface_defects.yaml]
