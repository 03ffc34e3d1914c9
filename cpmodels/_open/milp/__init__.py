"""The open model in Pyomo."""
