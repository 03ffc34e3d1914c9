"""The Pyomo models, and the ways that we run them."""
