"""The shop as events, arcs and holds, in scaled integers. This is the one place that knows what each field means."""
