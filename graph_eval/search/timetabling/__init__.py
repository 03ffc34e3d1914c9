"""Timetables for any cell: blocks of operations are placed one by one, each at the first time at which it fits."""
