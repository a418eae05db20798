# The benchmark suite: `make suite`. Change it by an overlay, or by values:
#     make suite ARGS="--configfile mine.yaml"        make suite ARGS="--config problems=[paper]"
# docs/suite.md describes every key.

seed: 2024
replicates: 1 # seeds for each competitor on each problem
time_limit: 8 # seconds, the same for every competitor; a problem's file may state its own
problems: [all] # names, tags or files
# algorithms: [owea, algdesign]    # selects among the competitors; forlion-newton always runs

# `advice` says where the settings come from, and `tuned` holds the options for single problems.
competitors:
  r-forlion:
    label: R ForLion
    command: [Rscript, workflow/adapters/r_forlion.R]
    advice: >-
      The tolerances and merging thresholds of its vignette, for GLMs, multinomial models and EW
      designs, with a threshold shrunk in step on narrower ranges. On house flies, the
      authors' threshold of 0.15 and three restarts. Its vignette's seeds
      are used where it has some.
    tuned:
      house_flies: &flies
        {delta0: 1.0e-6, epsilon: 1.0e-12, delta: 0.15, maxit: 1000, random.initial: 1, nram.initial: 3,
         seed: 123}
      house_flies_wide: *flies
      esd: {seed: 482}
      surface_defects: {seed: 123}

  owea:
    label: owea
    command: [Rscript, workflow/adapters/owea.R]
    advice: >-
      Its defaults, with the coarse-to-fine steps that its README advises: a twentieth of each range
      at first, and coarser with more than two ranges. Ever longer sequences are tried, and
      near-duplicates are merged from the third step on. Under constraints it gets ever finer lists of candidates.
    tuned: &steps
      house_flies: {steps: [[1, 0.1, 0.01]]}
      esd: {steps: [[0.1], [0.1, 0.01, 0.001]]} # the second is from its demo
      three_factor_logistic: {steps: [[0.5, 0.1, 0.02, 0.002]]}

  owea-no-gc:
    label: owea, patched
    command: [Rscript, workflow/adapters/owea.R]
    options: {gc: false}
    patched: true
    advice: >-
      As owea, without the garbage collection that its stopwatch forces at each stage. Its users
      cannot turn that off, but on small problems it is most of its time.
    tuned: *steps

  optimal-design:
    label: OptimalDesign
    command: [Rscript, workflow/adapters/optimal_design.R]
    advice: >-
      REX with its defaults, and its linear programme for one target, on grids of 3 to 5,001 values
      a range. Run sheets use KL exchange, or RC under quotas, with 1, 10 and then as many restarts
      as fit in a third of the time limit.
    tuned: &grids # fine in the one factor that needs it
      three_factor_logistic: {grids: [[2, 2, 201], [2, 2, 2001]]}

  icaod:
    label: ICAOD
    command: [Rscript, workflow/adapters/icaod.R]
    advice: >-
      Its defaults and 300 iterations, as in its examples, and it is told the fewest settings known.
      Local D-designs stop at a bound of 0.999, checked every 50 iterations. The four problems of its
      paper use that paper's calls, without the final verification.
    tuned:
      emax_bayesian: {k: 5, iter: 400, ICA.control: {rseed: 1}}
      emax_five_guesses: {k: 6, iter: 400, ICA.control: {rseed: 1}}
      ed95: {k: 2, iter: 100, ICA.control: {rseed: 1}}
      logistic_minimax:
        k: 3
        iter: 500
        ICA.control: {rseed: 1, checkfreq: 50, stop_rule: equivalence, stoptol: 0.99}
        crt.minimax.control: {optslist: {maxeval: 200}}

  algdesign:
    label: AlgDesign
    command: [Rscript, workflow/adapters/algdesign.R]
    advice: >-
      optFederov with its defaults on the same grids, with the model's weighted derivatives as its
      variables. Run sheets get 1, 5, 20 and 100 starts, as in its examples. optBlock then makes fixed blocks.
    tuned: *grids

  pyoptex:
    label: pyoptex
    command: [python, workflow/adapters/pyoptex_adapter.py] # FORLION_PYOPTEX names another Python
    advice: >-
      Its split-plot algorithm, which its quickstart gives as the faster one for plain run sheets
      too, with 21 values a range. It makes ten starts at a time, up to 1,000 or a third of the
      time limit.
