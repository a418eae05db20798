"""One file an algorithm. They share `steps`, and `harness` finds and runs them."""
