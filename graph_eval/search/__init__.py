"""Heuristics: the paper's TSAB, i-TSAB and hybrid on the makespan, and a tabu search on T(π) itself."""

from graph_eval.search.methods import SearchResult, cycle_tabu, hybrid, itsab, tsab

__all__ = ["SearchResult", "cycle_tabu", "hybrid", "itsab", "tsab"]
