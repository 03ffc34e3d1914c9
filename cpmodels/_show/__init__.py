"""Results in words, for a terminal and for a page."""
