"""The compiled part. Each of these uses only those before it: layout, rings, spread, labels, tree, ruin, anneal."""
