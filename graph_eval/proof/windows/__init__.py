"""The propagator for the paper's shop: a head and a tail of each operation in each window."""
