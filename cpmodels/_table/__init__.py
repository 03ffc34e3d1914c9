"""The table of best known cycle times. Nothing that solves may import it."""
