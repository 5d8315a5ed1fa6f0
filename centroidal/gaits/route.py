"""The choice between the nominal footholds and a search for others, and the reason where neither will do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from centroidal.base.errors import ScenarioError
from centroidal.base.rotations import yawed
from centroidal.gaits.footholds import Footstep, place_feet
from centroidal.gaits.obstacle import find_obstacle
from centroidal.gaits.search import LARGEST_RISE, Way, find_way
from centroidal.gaits.segments import Shorthand
from centroidal.gaits.separation import Pair, Separation
from centroidal.gaits.stances import Stance, nominal_stances
from centroidal.gaits.timeline import Timeline
from centroidal.scenario.legs import Legs
from centroidal.scenario.parts import Patch
from centroidal.terrain.footing import Footing
from centroidal.terrain.seams import TOUCHING, surfaces_of

# In standing heights. Legs cannot be relied on once the terrain moves a foot further than this, lengthwise
# or sideways, from its place among the other feet.
LARGEST_SPLAY = 0.75
# A gait in which a foot has to give way to another by more than this is too fast.
LARGEST_GIVE = 0.35


@dataclass(frozen=True, eq=False)
class Route:
    """The body's path and its footsteps. `warning` says why they may well not work."""

    timeline: Timeline
    steps: list[Footstep]
    warning: ScenarioError | None = None

    def notes(self, legs: Legs) -> list[str]:
        """What the user should be told."""
        notes = [f"the footholds are unlikely to work; {self.warning}"] if self.warning else []
        shifts = [(step.stance.leg, step.shift[:2]) for step in self.steps if step.stance.first == 0]
        moved = [
            f"{legs.names[leg]} by {math.hypot(*by):.3f} m"
            for leg, by in shifts
            if math.hypot(*by) > TOUCHING
        ]
        if moved:
            problem = (
                f"the start is too near an edge or off the terrain, so feet were moved: {', '.join(moved)}"
            )
            notes.append(f"{problem}; move the terrain or initial.com to start as you meant")
        return notes


def find_route(
    timeline: Timeline, legs: Legs, patches: Sequence[Patch], motion: Shorthand, doubt: float = 0.0
) -> Route:
    """The nominal path with the nearest safe footholds if those are sound, or else a searched one.

    The patches' edges may be misplaced by `doubt`, m, which is added to the margin.
    """
    stances = nominal_stances(timeline, legs, motion)
    crossings = list(Separation(legs).close_pairs(stances, [stance.nominal for stance in stances], -1e-9))
    _check_speed(crossings, stances, timeline, legs)
    terrain = footing_of(patches, legs, motion.margin, motion.clearance, doubt)
    nominal = place_feet(stances, legs, terrain)
    missing = stances[len(nominal)] if len(nominal) < len(stances) else None
    # Feet that would cross on open ground have to give way on any path.
    crossed = any(step.gave_way for step in nominal) and not crossings
    if missing is None and not crossed and _is_sound(nominal, legs):
        return Route(timeline, nominal)
    if missing is not None and missing.first == 0:
        raise _no_surface(missing, timeline, legs, terrain.at_start)
    way = find_way(timeline, stances, legs, terrain, motion.search_time)
    moved = [replace(stance, pose=stance.pose + way.offsets[stance.middle]) for stance in stances]
    taken = [stance for stance in moved if stance.middle <= way.reached]
    steps = place_feet(taken, legs, terrain, LARGEST_RISE * legs.height)
    skips_patch = False
    if not way.complete:
        failure, skips_patch = _no_way(way, timeline, steps, legs, terrain)
    elif len(steps) < len(moved):
        failure = _no_surface(moved[len(steps)], timeline, legs, terrain)
    else:
        return Route(replace(timeline, path=timeline.path + way.offsets), steps)
    if missing is not None or skips_patch:
        raise failure
    # Our limits are cautious, so leave the last word to the planner.
    return Route(timeline, nominal, failure)


def footing_of(
    patches: Sequence[Patch], legs: Legs, margin: float | None, clearance: float, doubt: float
) -> Footing:
    """Where these legs may stand. The default `margin` gives way on small patches; the user's does not."""
    kept = min(0.03 * legs.size, 0.05) if margin is None else margin
    surfaces = surfaces_of(patches, legs.sole_radius)
    return Footing(surfaces, kept + doubt, clearance, 0.6 * legs.height, margin is not None)


def _no_way(
    way: Way, timeline: Timeline, steps: Sequence[Footstep], legs: Legs, terrain: Footing
) -> tuple[ScenarioError, bool]:
    """Why a way ends short of its goal, and whether that is for want of room on a patch."""
    x, y = here = timeline.path[way.reached, :2] + way.offsets[way.reached, :2]
    abreast = int(np.linalg.norm(timeline.path[: way.reached + 1, :2] - here, axis=1).argmin())
    path, place = ("motion", int(timeline.segment[abreast])), f"x = {x:.2f}, y = {y:.2f}"
    if way.timed_out:
        problem = f"the footstep search had come to {place} when its time was over; raise search_time"
        return ScenarioError(problem, path), False
    obstacle = find_obstacle(timeline.path[abreast:, :2], steps, legs, terrain)
    problem = f"there is no way: the robot can get as far as {place}, where {obstacle.text}"
    return ScenarioError(problem, path), obstacle.hides_patch


def _is_sound(steps: Sequence[Footstep], legs: Legs) -> bool:
    """Whether no step is too tall, and the terrain pulls no foot far from its place among the others."""
    shifts = np.full((len(legs.names), 3), np.nan)
    for step, following in zip(steps, [*steps[1:], None], strict=True):
        stance, shift = step.stance, step.shift
        if not stance.after_flight and abs(shift[2] - shifts[stance.leg, 2]) > LARGEST_RISE * legs.height:
            return False
        shifts[stance.leg] = shift
        if following is None or following.stance.first > stance.first:
            splay = yawed(shifts[:, :2] - np.nanmean(shifts[:, :2], axis=0), -stance.pose[2])
            if (abs(splay) > LARGEST_SPLAY * legs.height).any():
                return False
    return True


def _check_speed(crossings: list[Pair], stances: Sequence[Stance], timeline: Timeline, legs: Legs) -> None:
    """Refuse a gait whose feet would cross by more than one of them can give way."""
    if not crossings:
        return
    later, earlier, _, spare = min(crossings, key=lambda crossing: crossing.spare)
    if spare > -LARGEST_GIVE * legs.height:
        return
    pair, separation = (stances[later].leg, stances[earlier].leg), Separation(legs)
    room = separation.standing[pair] - separation.least[pair]
    # The feet close in on each other in proportion to the speed.
    share, state = room / (room - spare), stances[later].first
    span = slice(max(state - 1, 0), state + 1)
    x, y, turn = np.diff(timeline.path[span], axis=0)[0] / timeline.dt
    rates = [(math.hypot(x, y), "m/s"), (abs(turn), "rad/s")]
    slower = " and ".join(f"{_rounded_down(share * rate):g} {unit}" for rate, unit in rates if rate > 1e-9)
    problem = (
        f"at {state * timeline.dt:g} s {legs.names[pair[0]]} would have to cross {legs.names[pair[1]]}; "
        f"{f'slow down to {slower}, or ' if slower else ''}take shorter steps with a shorter period"
    )
    raise ScenarioError(problem, ("motion", int(timeline.segment[state])))


def _rounded_down(value: float) -> float:
    """To two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1.0
    return unit * math.floor(value / unit)


def _no_surface(stance: Stance, timeline: Timeline, legs: Legs, terrain: Footing) -> ScenarioError:
    x, y = stance.nominal
    problem = (
        f"at {stance.first * timeline.dt:g} s {legs.names[stance.leg]} finds no surface within "
        f"{legs.limbs[stance.leg].reach / 2:.2g} m of x = {x:.3f}, y = {y:.3f} that keeps the margin of "
        f"{terrain.least_margin(legs.soles[stance.leg]):.2g} m from edges, apart from the other feet"
    )
    return ScenarioError(problem, ("motion", int(timeline.segment[stance.first])))
