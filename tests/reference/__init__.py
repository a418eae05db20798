"""A slow, plain second opinion on ForLion's results, from the textbook definitions.

Nothing here imports forlion. A problem is the dict that `make_problem` takes, and a design is a
dict of columns, as in a design table.

    model, region, priors, criteria    the definitions; these are the files to audit
    limits                             whether a design keeps to the problem
    rivals                             a search for better designs, valued by `criteria`
    features, problems                 seeded problems that mix the product's features
    judge, trial                       hold a result, or a refusal, to all of the above
"""
