"""A scenario on a new clock: the same contacts and the same reference, passed through at other times."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from centroidal.scenario.parts import Waypoint
from centroidal.scenario.reference import sample_reference
from centroidal.scenario.scenario import Scenario


def retimed(
    scenario: Scenario, old: np.ndarray, new: np.ndarray, flights: Sequence[tuple[int, int]] = ()
) -> Scenario:
    """The scenario with its states `old` (K,) moved to the states `new`, and those between spread evenly.

    Both run from zero to the last state. What lies beyond the end moves with the end. In the `flights`, each
    from one of `old` to the next, the reference's height above its chord grows as the duration squared.
    """

    def state(step: float) -> float:
        return float(np.interp(step, old, new) + max(step - old[-1], 0) + min(step, 0))

    def on_grid(time: float, first: int = 0) -> float:
        return round(max(round(state(scenario.step_at(time))), first) * scenario.dt, 12)

    def spans(parts: tuple[Any, ...]) -> list[Any]:
        return [part.replace(start=on_grid(part.start), end=on_grid(part.end)) for part in parts]

    reference = [*map(dict, scenario.reference), *_knots(scenario, old * scenario.dt)]
    z = sample_reference(scenario).com[:, 2]
    for first, last in flights:
        growth = ((state(last) - state(first)) / (last - first)) ** 2 - 1
        for point in reference:
            if point.get("com") is not None and first < (step := point["time"] / scenario.dt) < last:
                x, y, height = point["com"]
                chord = float(np.interp(step, (first, last), z[[first, last]]))
                point["com"] = x, y, height + growth * (height - chord)
    return scenario.replace(
        duration=round(new[-1] * scenario.dt, 12),
        contacts=spans(scenario.contacts),
        external_forces=spans(scenario.external_forces),
        via_points=[via.replace(time=on_grid(via.time, first=1)) for via in scenario.via_points],
        reference=[
            point | {"time": round(state(point["time"] / scenario.dt) * scenario.dt, 12)}
            for point in reference
        ],
    )


def _knots(scenario: Scenario, times: np.ndarray) -> list[dict[str, Any]]:
    """Waypoints at those of the `times` where a quantity is under way, since its rate will change there."""
    knots = []
    for key in sorted(Waypoint.model_fields.keys() - {"time"}):
        given = [point for point in scenario.reference if getattr(point, key) is not None]
        known = np.array([point.time for point in given])
        for time, index in zip(times, np.searchsorted(known, times), strict=True):
            if 0 < index < len(given) and abs(known[index - 1 : index + 1] - time).min() > 1e-9:
                before, after = (np.array(getattr(point, key)) for point in given[index - 1 : index + 1])
                share = (time - known[index - 1]) / (known[index] - known[index - 1])
                if (before != after).any():
                    knots.append({"time": time, key: (before + share * (after - before)).tolist()})
    return knots
