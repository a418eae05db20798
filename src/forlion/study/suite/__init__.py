"""The benchmark suite: many problems, any competitors, one ranking."""
