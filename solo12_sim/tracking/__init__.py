"""Whole simulations, from what the user asks for to a `Run`."""
