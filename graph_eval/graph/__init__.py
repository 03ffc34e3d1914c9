"""G(π) and H(π): an order's cycle time, its schedule, its cheapest durations and its analysis."""
