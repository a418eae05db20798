"""Maximise the sensitivity function d(x) over the design region.

`interface` declares what a maximiser does, and there are four:

- `finite` evaluates d at every setting of a finite region.
- `edges` searches along the edges of the region, where the maximum is known to lie on one.
- `multistart` estimates the maximum by local ascent.
- `intervals` proves an upper bound by interval arithmetic.

`maximise` chooses among the first three for one region, and `cells` adds the quotas.
"""
