"""Shorthand for scenarios: from segments of gaits to contacts, footholds and a reference."""
