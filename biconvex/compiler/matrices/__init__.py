"""From a convex problem in symbols to its cones and sparse matrices."""
