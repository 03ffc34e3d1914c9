"""Certificates: what they state about a shop, and the checkers of their proofs. Nothing here uses the prover."""
