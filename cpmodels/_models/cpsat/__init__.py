"""The CP-SAT model, and the ways that we run it."""
