"""The open model in CP-SAT."""
