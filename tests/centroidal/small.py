"""Small scenarios in the explicit form, as dictionaries, and an independent check of their plans."""

import numpy as np

import centroidal
from benchmarks.check_plan import TOLERANCE, evaluate, on_grid

MASS, HEIGHT = 2.5, 0.22
HIPS = {"FL": (0.2, 0.15), "FR": (0.2, -0.15), "HL": (-0.2, 0.15), "HR": (-0.2, -0.15)}
SQUARE = [[-0.04, -0.04], [0.04, -0.04], [0.04, 0.04], [-0.04, 0.04]]
WEIGHTS = {
    "com": 1000.0,
    "linear_momentum": 2.0,
    "angular_momentum": 200.0,
    "final_com": 1000.0,
    "final_linear_momentum": 10.0,
    "final_angular_momentum": 100.0,
    "force": 0.002,
    "foothold": 10.0,
}


def foot(limb, start, end, ahead=0.0, **more):
    """A quadruped's contact on flat ground, `ahead` of where it first stands."""
    x, y = HIPS[limb]
    return {"effector": limb, "start": start, "end": end, "position": [x + ahead, y, 0.0]} | more


def stand(duration=0.5, **changes):
    return {
        "dt": 0.05,
        "duration": duration,
        "friction": 0.6,
        "robot": {
            "mass": MASS,
            "effectors": {
                limb: {"hip": [x, y, 0.0], "reach": 0.38, "max_force": 40.0} for limb, (x, y) in HIPS.items()
            },
        },
        "initial": {"com": [0.0, 0.0, HEIGHT]},
        "weights": dict(WEIGHTS),
        "reference": [{"time": 0.0, "com": [0.0, 0.0, HEIGHT]}],
        "contacts": [foot(limb, 0.0, duration) for limb in HIPS],
    } | changes


def trot(strides=2, speed=0.2, **changes):
    """Strides of 0.5 s. FL and HR swing in 0.1 s to 0.3 s of each, FR and HL in 0.35 s to 0.55 s."""
    duration = 0.5 * strides + 0.2
    contacts = []
    for limb in HIPS:
        lifts = (0.1 if limb in ("FL", "HR") else 0.35) + 0.5 * np.arange(strides)
        contacts.append(foot(limb, 0.0, float(lifts[0])))
        for start, end in zip((lifts + 0.2).tolist(), [*lifts[1:].tolist(), duration], strict=True):
            contacts.append(foot(limb, start, end, speed * (start + 0.15), region=SQUARE))
    reference = [{"time": time, "com": [speed * time, 0.0, HEIGHT]} for time in (0.0, duration)]
    return stand(duration, contacts=contacts, reference=reference) | changes


def jump(**changes):
    """A jump of 0.1 m forwards, in flight from 0.3 s to 0.5 s."""
    contacts = [foot(limb, 0.0, 0.3) for limb in HIPS]
    contacts += [foot(limb, 0.5, 0.8, 0.1, region=SQUARE) for limb in HIPS]
    reference = [{"time": 0.3, "com": [0.0, 0.0, HEIGHT]}, {"time": 0.5, "com": [0.1, 0.0, HEIGHT]}]
    return stand(0.8, contacts=contacts, reference=reference) | changes


def biped(**changes):
    """Flat feet, and one step on to a tilted surface."""
    limb = {"reach": 1.1, "sole": [[-0.05, 0.1], [-0.04, 0.04]], "max_torque": 2.0, "max_force": 900.0}
    landing = {"position": [0.25, 0.1, 0.03], "rpy": [0.1, -0.15, 0.2], "region": SQUARE, "friction": 0.5}
    return {
        "dt": 0.1,
        "duration": 1.4,
        "friction": 0.7,
        "robot": {
            "mass": 40.0,
            "effectors": {"L": limb | {"hip": [0.0, 0.1, 0.0]}, "R": limb | {"hip": [0.0, -0.1, 0.0]}},
        },
        "initial": {"com": [0.0, 0.0, 0.8]},
        "weights": {"com": 100.0, "angular_momentum": 1.0, "force": 1e-5, "cop": 10.0, "torque": 0.01}
        | {"foothold": 1.0, "final_linear_momentum": 0.1, "linear_momentum": 0.005},
        "reference": [
            {"time": 0.3, "com": [0.0, 0.0, 0.8]},
            {"time": 1.2, "com": [0.12, 0.0, 0.8], "yaw": 0.1},
        ],
        "contacts": [
            {"effector": "L", "start": 0.0, "end": 0.4, "position": [0.0, 0.1, 0.0]},
            {"effector": "L", "start": 0.9, "end": 1.4} | landing,
            {"effector": "R", "start": 0.0, "end": 1.4, "position": [0.0, -0.1, 0.0]},
        ],
    } | changes


def with_robot(raw, **changes):
    return raw | {"robot": raw["robot"] | changes}


def with_limbs(raw, *names, **changes):
    """Change the named limbs, or all."""
    limbs = raw["robot"]["effectors"]
    return with_robot(raw, effectors=limbs | {name: limbs[name] | changes for name in names or limbs})


def with_weights(raw, **changes):
    return raw | {"weights": raw["weights"] | changes}


def planner(raw, extend=None):
    return centroidal.Planner(centroidal.Scenario.from_dict(raw), extend)


def solve(raw, **options):
    return planner(raw).solve(**options)


def checked_cost(raw, plan):
    """The plan's cost by the independent check, which the plan must pass."""
    cost, worst = evaluate(on_grid(raw), vars(plan))
    assert {name: excess for name, excess in worst.items() if not excess <= TOLERANCE} == {}
    return cost
