"""Campaigns that measure methods and heuristics against the optimum."""
