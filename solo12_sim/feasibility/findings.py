"""What a check finds, and what to do about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

# In the order of reporting: a collision or a foot out of reach is often what causes a speed or a torque.
ADVICE = {
    "self-collision": "Turn or sidestep less in each step (a lower turn or velocity, or a shorter period), "
    "or set the feet wider with spread.",
    "terrain": "Raise com_height, lower the steps, or steer the path clear of the obstacle.",
    "reach": "Take shorter steps (a lower velocity or distance, or a shorter period), or bring com_height "
    "nearer to the standing height.",
    "angle": "Bring com_height and spread nearer to the standing pose, or take shorter steps and turns.",
    "speed": "Move more slowly, give each swing more time (a longer period or a lower duty), "
    "or shorten the flight.",
    "torque": "Shorten the flight or the distance, move more slowly, or raise the weight on force.",
}
# Legs are alike, so a few findings of a kind stand for the rest.
SHOWN = 3


@dataclass(frozen=True)
class Finding:
    """Something in a motion that the robot cannot do.

    Attributes:
        kind: "self-collision", "terrain", "reach", "angle", "speed" or "torque".
        part: the joint or link, by its name in the URDF.
        time: when it begins, s.
        amount: the greatest excess over what is possible: m, or for a joint rad, rad/s or N·m.
        problem: all this in a sentence.
    """

    kind: str
    part: str
    time: float
    amount: float
    problem: str

    @property
    def advice(self) -> str:
        """What to change in the scenario."""
        return ADVICE[self.kind]

    def __str__(self) -> str:
        return f"at {self.time:.2f} s, {self.problem}"


@dataclass(frozen=True)
class Check:
    """What `check` returns: the `robot`'s name, and the `findings`, grouped by kind."""

    robot: str
    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        """Whether nothing was found."""
        return not self.findings

    def __str__(self) -> str:
        if self.ok:
            return f"{self.robot} can do this motion: it is within its limits, and nothing collides."
        return f"{self.robot} cannot do this motion.\n{summary(self.findings)}"


def summary(findings: Sequence[Finding]) -> str:
    """For each kind, its first few findings and the advice, on lines of their own."""
    lines = []
    for kind, group in groupby(findings, lambda finding: finding.kind):
        same = list(group)
        lines += [f"  {kind}: {finding}" for finding in same[:SHOWN]]
        more = f"({len(same) - SHOWN} more like these.) " if len(same) > SHOWN else ""
        lines.append(f"    {more}{ADVICE[kind]}")
    return "\n".join(lines)
