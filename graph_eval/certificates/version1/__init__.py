"""The fast checker for version 1, which covers the shops whose order is a set of pairs."""
