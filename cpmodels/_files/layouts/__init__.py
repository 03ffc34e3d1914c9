"""A small reader for each layout that a shop's file may have. `choice` lists them, and finds the one that fits."""
