"""The process of a diagram of independent blocks, and its two solvers."""
