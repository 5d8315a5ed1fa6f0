"""Shorthand for scenarios: a robot, a terrain, and segments of gaits."""

from centroidal.motions.expansion import build_scenario
from centroidal.motions.segments import Phase, Segment
from centroidal.motions.terrains import Flat, Slope, Stairs, Stones

__all__ = ["Flat", "Phase", "Segment", "Slope", "Stairs", "Stones", "build_scenario"]
