"""Scenario files: ours, explicit or shorthand, and those of kino_dynamic_opt."""

from centroidal.files.reading import ScenarioWarning, load_scenario
from centroidal.files.writing import save_scenario

__all__ = ["ScenarioWarning", "load_scenario", "save_scenario"]
