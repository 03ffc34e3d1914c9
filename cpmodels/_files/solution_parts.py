from cpmodels._files.solutions import Solution

__all__ = ["Solution"]
