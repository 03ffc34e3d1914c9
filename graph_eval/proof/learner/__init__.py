"""The clause learner. It knows literals and clauses, and asks a propagator for all else."""
