"""What a planner asks once the least cycle time is known: what if, why not, how late, and what to run when."""
