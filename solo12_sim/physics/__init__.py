"""The physics engine."""
