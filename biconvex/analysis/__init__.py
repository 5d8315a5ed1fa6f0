"""Which variables multiply each other, and whether each block is convex."""
