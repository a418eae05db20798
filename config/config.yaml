# The full reproduction. Change it by an overlay, which is merged into this file:
#     snakemake -j8 --configfile mine.yaml        or        snakemake -j8 --config replicates=20
# An unknown key is an error. docs/workflow.md describes every key.

seed: 2024
replicates: 100
batch_size: 50 # replicates in one job; results do not depend on it
threads: 1 # workers within one job; nor on this
time_limit: 600 # seconds for one algorithm on one replicate
reference: results/reference # what a run is compared with

# Lists that select what runs. Without one, everything does.
# studies: [house_flies, esd, surface_defects, robustness]
# algorithms: [forlion, forlion-newton]
# examples: [table_1, table_2, table_s2, thresholds, settings]
# variants: [house_flies, table_1] # whose assumptions are varied; none below 6 replicates

# A competitor joins each of the paper's studies. See docs/extending.md.
competitors:
  r-forlion:
    enabled: false # needs R, with the packages ForLion and jsonlite
    label: R ForLion
    command: [Rscript, workflow/adapters/r_forlion.R]

# `tolerance: epsilon` is the paper's stopping rule (Remark 2). Other settings are the authors' own,
# from the vignettes and the script of their R package, whose first version merges at the midpoint.
# The rule is seldom met, and the paper has no other. `progress` is ours, chosen for its cost: it
# ends a run once 15 rounds gain under 1e-5 in log det. The variant `progress 0` lets a run crawl on.
# `assumed` lists the options for which the paper's own value was not available to us.
#
# `assumptions` gives their other plausible values, each with what it changes. Every value runs
# alone, and those under `cross` in every combination. We fixed them before seeing a verdict.
study:
  house_flies:
    problem: examples/house_flies_wide.yaml
    title: Emergence of house flies
    figure: figure_1
    note: >-
      Each replicate resamples the 500 pupae of each dose, refits the model by maximum likelihood,
      and takes that fit as the truth. The dose range [0, 200], delta, epsilon and the three random
      starts are those of the authors' R package.
    draw: {bootstrap: examples/house_flies_counts.csv}
    algorithms:
      fedorov-wynn:
        label: Fedorov-Wynn
        origin: paper
        options: {epsilon: 1.0e-8, tolerance: epsilon, progress: 1.0e-5}
        assumed: [epsilon, progress]
      grid-lift-one:
        {label: Grid 1, origin: paper, options: {step: 1, epsilon: 1.0e-10}, assumed: [epsilon]}
      forlion:
        label: ForLion
        origin: paper
        options: {delta: 0.15, epsilon: 1.0e-8, tolerance: epsilon, progress: 1.0e-5, restarts: 2}
        assumed: [delta, epsilon, merge, restarts, progress]
      forlion-newton: {label: ForLion-Newton, origin: ours}
    assumptions:
      replicates: 20
      vary:
        delta:
          0.1: {forlion: {delta: 0.1}}
          0.5: {forlion: {delta: 0.5}}
          1: {forlion: {delta: 1}}
        stopping:
          sqrt(epsilon): {forlion: {tolerance: sqrt}, fedorov-wynn: {tolerance: sqrt}}
        progress:
          0: {forlion: {progress: 0}, fedorov-wynn: {progress: 0}}
        merge:
          weighted: {forlion: {merge: weighted}}
        restarts:
          0: {forlion: {restarts: 0}}
        range:
          80-200: {problem: examples/house_flies.yaml}
      cross: [[delta, stopping], [delta, merge], [delta, restarts], [delta, range]]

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
      fedorov-wynn:
        label: Fedorov-Wynn
        origin: paper
        options: {epsilon: 1.0e-8, tolerance: epsilon, progress: 1.0e-5}
        assumed: [epsilon, progress]
      rex: {label: "REX, grid 0.1", options: {step: 0.1}}
      forlion: # delta and epsilon as in the package's first vignette
        label: ForLion
        origin: paper
        options: {delta: 0.03, epsilon: 1.0e-8, tolerance: epsilon, progress: 1.0e-5}
        assumed: [delta, epsilon, merge, restarts, progress]
      forlion-newton: {label: ForLion-Newton, origin: ours}
    assumptions:
      replicates: 12
      vary:
        delta: # the first is the package's script, with its epsilon
          0.01: {forlion: {delta: 0.01, epsilon: 1.0e-7}, fedorov-wynn: {epsilon: 1.0e-7}}
          0.1: {forlion: {delta: 0.1}}
        stopping:
          sqrt(epsilon): {forlion: {tolerance: sqrt}, fedorov-wynn: {tolerance: sqrt}}
        progress:
          0: {forlion: {progress: 0}, fedorov-wynn: {progress: 0}}
        merge:
          weighted: {forlion: {merge: weighted}}
        restarts:
          2: {forlion: {restarts: 2}, fedorov-wynn: {restarts: 2}}
        iterations:
          100: {d-qpso: {max_iterations: 100}}
          1000: {d-qpso: {max_iterations: 1000}}
          8000: {d-qpso: {max_iterations: 8000}}
      cross: [[delta, stopping], [stopping, iterations]]

  surface_defects:
    problem: examples/surface_defects.yaml
    figure: figure_s1
    note: >-
      Each replicate draws the true parameters from independent uniform distributions. The paper
      ran the PSO authors' own code, which was not available to us, and left out grid 4.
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
      grid-lift-one-4: {algorithm: grid-lift-one, label: Grid 4, options: {points: 4}}
      pso:
        label: PSO
        origin: reimplementation
        options: {particles: 30, settings: 20, max_iterations: 1000}
        assumed: [particles, settings, max_iterations, speed]
      forlion: # delta and epsilon as in the package's vignette, and its default of 100 rounds
        label: ForLion
        origin: paper
        options: {delta: 5.0e-4, epsilon: 1.0e-10, tolerance: epsilon, max_iterations: 100}
        assumed: [delta, epsilon, merge, restarts, max_iterations]
      forlion-newton: {label: ForLion-Newton, origin: ours}
    assumptions:
      replicates: 6
      vary:
        delta:
          0.5: {forlion: {delta: 0.5}}
        stopping:
          sqrt(epsilon): {forlion: {tolerance: sqrt}}
        merge:
          weighted: {forlion: {merge: weighted}}
        restarts:
          2: {forlion: {restarts: 2}}
        rounds:
          300: {forlion: {max_iterations: 300}}
        iterations:
          100: {pso: {max_iterations: 100}}
          4000: {pso: {max_iterations: 4000}}
        particle-size:
          30: {pso: {settings: 30}}
      cross: [[delta, stopping], [delta, iterations], [delta, particle-size]]

  robustness:
    problem: examples/esd_robust.yaml
    title: Robust designs for the discharge experiment (ours)
    seed: 2025 # fresh draws, not those of the study esd
    note: >-
      This study is ours, not the paper's. Each design is made once, without knowing the true
      parameters, and is then scored at fresh draws from the intervals of the discharge study.
    baseline: nominal
    algorithms:
      nominal:
        {label: Nominal design, algorithm: forlion-newton, designed_for: examples/esd.yaml, once: true}
      ew:
        {label: EW design, algorithm: forlion-newton, designed_for: examples/esd_robust.yaml, once: true}
      bayesian:
        {label: Bayesian design, algorithm: forlion-newton, designed_for: examples/esd_bayesian.yaml, once: true}
      maximin:
        {label: Maximin design, algorithm: forlion-newton, designed_for: examples/esd_maximin.yaml, once: true}
      factorial-2: {label: "Factorial, 2 voltages", factorial: 2, once: true}
      factorial-5: {label: "Factorial, 5 voltages", factorial: 5, once: true}

# The worked examples, with the settings of the study on the same problem. Nothing tells those of
# Table 2, so it takes the pair that the paper recommends for its other GLM.
example:
  table_1:
    forlion: {delta: 0.15, epsilon: 1.0e-8, tolerance: epsilon, progress: 1.0e-5, restarts: 2}
    fedorov_wynn: {epsilon: 1.0e-8, tolerance: epsilon, progress: 1.0e-5}
    grid: {epsilon: 1.0e-12}
    seeds: 20 # single runs, to show how often one finds the table's three settings
    assumptions:
      vary:
        delta:
          0.1: {forlion: {delta: 0.1}}
          0.5: {forlion: {delta: 0.5}}
          1: {forlion: {delta: 1}}
        stopping:
          sqrt(epsilon): {forlion: {tolerance: sqrt}}
        progress:
          0: {forlion: {progress: 0}}
        merge:
          weighted: {forlion: {merge: weighted}}
        restarts:
          0: {forlion: {restarts: 0}}
      cross: [[delta, restarts]]
  table_2:
    forlion: {delta: 0.03, epsilon: 1.0e-8, tolerance: epsilon, progress: 1.0e-5}
    seeds: 10 # for timing the GLM steps against the general ones
    assumptions:
      vary:
        delta:
          0.1: {forlion: {delta: 0.1}}
        stopping:
          sqrt(epsilon): {forlion: {tolerance: sqrt}}
        progress:
          0: {forlion: {progress: 0}}
        merge:
          weighted: {forlion: {merge: weighted}}
  table_s2:
    forlion: {delta: 0.03, epsilon: 1.0e-8, tolerance: epsilon, progress: 1.0e-5}
    d_qpso: {}
    seeds: 6
    assumptions:
      vary:
        delta:
          0.01: {forlion: {delta: 0.01, epsilon: 1.0e-7}}
        stopping:
          sqrt(epsilon): {forlion: {tolerance: sqrt}}
        progress:
          0: {forlion: {progress: 0}}
        merge:
          weighted: {forlion: {merge: weighted}}
        iterations:
          100: {d_qpso: {max_iterations: 100}}
          1000: {d_qpso: {max_iterations: 1000}}
          8000: {d_qpso: {max_iterations: 8000}}
  thresholds: # Tables S3 to S6, Figures S2 and S3
    # Assumed: the epsilons, and parameters whose optimum has the 19 settings that Table S4 suggests.
    parameters: {b0: -7.76, b1: 1.89, b2: -0.28, b3: -0.04, b4: 0.19, b5: 0.29, b34: 0.40}
    forlion: {tolerance: epsilon} # these trends are about the stopping rule, so ours stays out
    delta: [0.005, 0.01, 0.02, 0.03, 0.04, 0.05]
    epsilon: [1.0e-12, 1.0e-10, 1.0e-8, 1.0e-6]
    baseline: [0.03, 1.0e-8]
    seeds: 6
    assumptions:
      vary:
        stopping:
          sqrt(epsilon): {forlion: {tolerance: sqrt}}
        progress:
          1e-5: {forlion: {progress: 1.0e-5}}
        merge:
          weighted: {forlion: {merge: weighted}}
        parameters:
          nominal: {parameters: {b0: -7.5, b1: 1.5, b2: -0.2, b3: -0.15, b4: 0.25, b5: 0.35, b34: 0.4}}
  settings: # efficiency against the number of settings (ours)
    problems: [examples/house_flies.yaml, examples/esd.yaml, examples/surface_defects.yaml]
