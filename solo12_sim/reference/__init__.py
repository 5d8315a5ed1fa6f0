"""From a plan to a reference motion of the whole body."""
