"""The problem near a point: its convex model, its solver, and how far the point is from optimal."""
