"""How work runs: compiled kernels, their cache, deadlines and threads."""
