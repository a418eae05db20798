"""Draw experiments and fit them, to show what a design gives at its real size."""
