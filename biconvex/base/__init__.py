"""Errors, array helpers and convex cones."""
