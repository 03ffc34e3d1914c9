"""The race for the least cost, at a takt time or at a price for the cycle time."""
