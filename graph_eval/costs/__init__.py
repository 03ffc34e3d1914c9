"""The choice of an order for the two questions of cost: a tree search that proves, and a local search."""
