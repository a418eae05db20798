"""From a problem and a request to a checked result.

`certified` is the outer loop. It repeats `solve` (find a design) or `check` (assess the user's)
until independent checks agree, then calls `proving` if asked, and `final_check`.

`solve` runs the user's algorithm through `method`. For an exact design it hands over to
`exact_designs`, which divides any time limit by `schedule`. Both `solve` and `check` measure
efficiencies against `optimum`, and return the record in `scored`. With a prior, `check` adds the
local efficiencies from `robustness`.
"""
