"""Gaits, swings and fences, with no simulator."""

import math
from itertools import pairwise

import numpy as np
import pytest

from solo12_sim.control.commands import STAND
from solo12_sim.control.gaits import Gaits
from solo12_sim.control.replanning.fences import GAPS, fenced
from solo12_sim.control.replanning.outlook import Candidate
from solo12_sim.control.swing import SwingPath
from solo12_sim.control.window import Foot, Request, Step


def test_a_trot_passes_into_a_walk_in_the_lateral_sequence(solo):
    swings = list(Gaits(solo, 0.08)["walk"].swings([0.1, -0.1, -0.1, 0.1], 0.0, 1.2, math.inf))
    assert [solo.leg_names[leg] for swing in swings for leg in swing.legs] == [
        "FR",
        "HL",
        "FL",
        "HR",
        "FR",
        "HL",
    ]
    assert swings[0].lift > 0.1 and all(later.lift > earlier.landing for earlier, later in pairwise(swings))


def test_a_stand_steps_until_each_leg_has_landed_at_rest(solo):
    swings = list(Gaits(solo, 0.08)["stand"].swings([0.1, -0.1, -0.1, 0.1], 0.0, 9.0, 0.4))
    assert [swing.landing for swing in swings] == pytest.approx([0.3, 0.5, 0.7])


@pytest.mark.parametrize("seed", range(20))
def test_a_swing_whose_goal_keeps_changing_moves_less_than_5_mm_in_a_millisecond(seed):
    random, path, points = np.random.default_rng(seed), SwingPath(0.0, 0.175, (0, 0, 0)), []
    for tick in range(176):
        if tick % 50 == 0:
            path.aim(tick / 1e3, random.normal([0.3, 0, 0], [0.1, 0.1, 0.005]), 0.08)
        points.append([axis[0] for axis in path.at(tick / 1e3, 1e-3)])
    assert np.linalg.norm(np.diff(points, axis=0), axis=1).max() < 0.005
    assert points[-1] == pytest.approx(path.goal) and np.max(points, axis=0)[2] == pytest.approx(
        0.08, abs=1e-4
    )


def test_a_foot_may_land_only_on_its_own_side_of_its_neighbours(solo):
    """The robot faces along y, so its left is −x. FL swings."""
    places = [(-y, x, 0.0) for x, y in solo.hips.tolist()]
    feet = tuple(Foot(0, leg > 0, 0.0, place, place, 0) for leg, place in enumerate(places))
    square = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
    candidates = [
        [Candidate(Step(0, -1 if leg else 0.1, 9, place, (), 0, 0), np.array(place), None if leg else square)]
        for leg, place in enumerate(places)
    ]
    request = Request(0.0, np.zeros(3), np.zeros(6), np.eye(3), feet, STAND, False)
    outline = fenced(solo, request, candidates, math.pi / 2)[0][0].outline
    assert outline.max(axis=0) == pytest.approx((places[1][0] - GAPS[1], 1))
    assert outline.min(axis=0) == pytest.approx((-1, places[2][1] + GAPS[0]))
