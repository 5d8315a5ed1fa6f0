"""Exact rewrites of terms that the DCP rules refuse, into products and terms that an equation defines.

Each rule takes a term and the model's `Intervals`, and returns a term of the same value, or None if it
does not apply. `rewriter.py` applies them, and only where the model would otherwise be refused.
"""
