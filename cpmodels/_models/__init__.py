"""The rules as a CP-SAT model and as a MILP, and the open models over them."""
