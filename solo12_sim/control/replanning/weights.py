"""The planner's weights in closed loop. They are Solo12's, and were chosen on sideways pushes in MuJoCo."""

from typing import Any

import numpy as np

from solo12_sim.robot.description import Robot

Weights = dict[str, Any]

# A driven robot can hurry its steps, so it holds firmly to its velocity.
DRIVING: Weights = {
    "com": (400.0, 400.0, 3000.0),
    "linear_momentum": 10.0,
    "angular_momentum": 300.0,
    "orientation": 300.0,
    "final_com": (80.0, 80.0, 300.0),
    "final_linear_momentum": 6.0,
    "final_angular_momentum": 30.0,
    "final_orientation": 30.0,
    "force": 0.001,
    "foothold": 0.5,
    "stance": (800.0, 800.0, 0.0),
}
# A motion's steps come when they come. Until then a pushed body must stay level and high, and may drift.
FOLLOWING: Weights = {
    "com": (70.0, 70.0, 7500.0),
    "linear_momentum": (1.0, 1.0, 40.0),
    "angular_momentum": 600.0,
    "orientation": 50.0,
    "final_com": (15.0, 15.0, 750.0),
    "final_linear_momentum": 1.0,
    "final_angular_momentum": 60.0,
    "final_orientation": 5.0,
    "force": 0.001,
    "foothold": 0.1,
    "stance": (450.0, 450.0, 0.0),
}


def scaled(weights: Weights, robot: Robot) -> Weights:
    """Each weight over the square of the robot's unit for its quantity."""
    impulse = robot.mass_ratio * robot.tempo
    units = {
        "linear_momentum": impulse,
        "angular_momentum": impulse * robot.size,
        "orientation": 1.0,
        "force": robot.mass_ratio,
    }
    return {
        key: (np.array(weight) / units.get(key.removeprefix("final_"), robot.size) ** 2).tolist()
        for key, weight in weights.items()
    }
