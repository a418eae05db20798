# The authors' R package on the studies' own draws: `make reference-authors`. It needs R, with the
# packages jsonlite and ForLion. Version 0.1.0 of that is the nearest to the paper.
#
# The options are those of the package's vignettes and of the script of its paper. `random` adds the
# three random starts that Remark 4 advises, and `random.initial` three further initial designs.
# Fedorov-Wynn differs from ForLion only in its delta of 0.

studies: [house_flies, esd, surface_defects, table_1, table_1_wide, example_2]
algorithms: [r-forlion, r-fedorov-wynn, r-general]
examples: []
variants: []
batch_size: 2
time_limit: 900

study:
  house_flies:
    replicates: 40
    baseline: r-forlion
    algorithms:
      r-fedorov-wynn:
        label: R Fedorov-Wynn
        command: &adapter [Rscript, workflow/adapters/r_forlion.R]
        options: {delta: 0, reltol: 1.0e-8, maxit: 1000, random: true, delta0: 1.0e-6, epsilon: 1.0e-12}
      r-forlion: &flies
        label: R ForLion
        command: *adapter
        options: {delta: 0.15, reltol: 1.0e-8, maxit: 1000, random: true, delta0: 1.0e-6, epsilon: 1.0e-12}

  esd:
    replicates: 40
    baseline: r-forlion
    algorithms:
      r-fedorov-wynn:
        label: R Fedorov-Wynn
        command: *adapter
        options: {delta: 0, reltol: 1.0e-8, maxit: 500, random: true}
      r-forlion:
        label: R ForLion
        command: *adapter
        options: {delta: 0.03, reltol: 1.0e-8, maxit: 500, random: true}

  surface_defects:
    replicates: 2 # these four runs take over half an hour
    baseline: r-forlion
    algorithms:
      r-fedorov-wynn:
        label: R Fedorov-Wynn
        command: *adapter
        options: {delta: 0, reltol: 1.0e-10, maxit: 500, random: true, epsilon: 1.0e-12}
      r-forlion:
        label: R ForLion
        command: *adapter
        options: {delta: 5.0e-4, reltol: 1.0e-10, maxit: 500, random: true, epsilon: 1.0e-12}

  # The worked examples have fixed parameters, so their replicates differ only in their seeds.
  table_1: # one start, since on this range four take many minutes
    problem: examples/house_flies.yaml
    title: Table 1, doses in [80, 200]
    draw: {}
    replicates: 1
    algorithms: {r-forlion: *flies}

  table_1_wide: # the call in the package's script
    problem: examples/house_flies_wide.yaml
    title: Table 1, doses in [0, 200]
    draw: {}
    replicates: 1
    algorithms:
      r-forlion:
        label: R ForLion
        command: *adapter
        options:
          {delta: 0.15, reltol: 1.0e-8, maxit: 1000, random: true, random.initial: true,
           delta0: 1.0e-6, epsilon: 1.0e-12}

  example_2:
    problem: examples/three_factor_logistic.yaml
    title: Example 2
    note: >-
      Nothing tells this example's settings, so the tolerance and the rounds are the package's defaults.
      Its general routine fails with two categories, so the adapter mends three of its loops.
    draw: {}
    replicates: 10
    baseline: r-forlion
    algorithms:
      r-forlion:
        label: R ForLion, GLM steps
        command: *adapter
        options: {delta: 0.03, reltol: 1.0e-5, maxit: 100, random: true}
      r-general:
        label: R ForLion, general steps
        command: *adapter
        options: {general: true, delta: 0.03, reltol: 1.0e-5, maxit: 100, random: true}
