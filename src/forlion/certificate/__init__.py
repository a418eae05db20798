"""The bound of the equivalence theorem, its proof, and the checks of what it rests on."""
