"""Terrains by name, and where on any terrain a foot may stand."""
