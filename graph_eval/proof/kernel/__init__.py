"""The compiled part of the prover."""
