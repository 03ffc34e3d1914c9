"""The drivers, which combine heuristics and models into one checked result."""
