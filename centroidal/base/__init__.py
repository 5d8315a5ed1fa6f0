"""Errors, checked records, geometry and atomic files."""
