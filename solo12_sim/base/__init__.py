"""Errors, options and array helpers."""
