"""From a model to a convex problem in symbols, with no parameters and no products."""
