"""One thin adapter for each convex solver."""
