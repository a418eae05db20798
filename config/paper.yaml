# The paper's own part: its algorithms and examples, without our additions or any variant.
#     snakemake -j8 --configfile config/paper.yaml

studies: [house_flies, esd, surface_defects]
algorithms: [fedorov-wynn, grid-lift-one, grid-lift-one-2, grid-lift-one-3, d-qpso, pso, forlion]
examples: [table_1, table_2, table_s2, thresholds]
variants: []
prove: false
