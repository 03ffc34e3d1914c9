"""Files: instances and results, as people and programs save them."""
