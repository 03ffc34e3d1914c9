"""The race for the least cycle time: searches from above, refutations from below."""
