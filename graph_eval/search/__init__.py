"""Heuristics: the paper's TSAB, i-TSAB and hybrid on the makespan, and searches on T(π) itself for any shop."""

from graph_eval.search.methods import SearchResult, cycle_tabu, hybrid, itsab, tsab

__all__ = ["SearchResult", "cycle_tabu", "hybrid", "itsab", "tsab"]
