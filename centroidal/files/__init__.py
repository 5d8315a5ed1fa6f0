"""Scenario files: ours, explicit or shorthand, and those of kino_dynamic_opt."""
