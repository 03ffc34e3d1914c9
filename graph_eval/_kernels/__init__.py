"""Compiled loops over flat arrays. They allocate nothing, hold no lock, and trust the `Shop` that they are given."""
