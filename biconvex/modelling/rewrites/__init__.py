"""Exact rewrites of terms that the DCP rules refuse, into products, functions and hidden variables.

Each rule takes a term and the model's `Intervals`, and returns a term of the same value, or None if it
does not apply. `tables.py` lists them, and `rewriter.py` applies them where a term does not fit its place.
"""
