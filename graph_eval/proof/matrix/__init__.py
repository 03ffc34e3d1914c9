"""The propagator for any shop: the longest path between every two events."""
