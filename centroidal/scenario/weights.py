"""The weights of the cost."""

from typing import Self

from centroidal.base.record import ZERO, Flag, NonNegative, Record, Weight2, Weight3
from centroidal.scenario.robot import Robot


class Weights(Record):
    """The weight of each squared error: one number, or one for each axis. Those left out are zero.

    A state's weight is summed over states 1…N times dt, and its `final_` weight acts at state N with no dt. A
    rate's cost is dt × ((x[t] − x[t−1]) / dt)², with no force in swing. `force_switch` is `force_rate` by
    default, and also acts between step 0 and `initial.forces`. `stance` weighs (p − r) − (`position` −
    reference r) in contact, which keeps the feet under a pushed body.

    A weight on orientation adds the tilt e from the reference orientations Q as a state, which must stay
    small: e[t+1] = e[t] + dt I⁻¹ k[t+1] − log(Q[t+1] Q[t]ᵀ), with the inertia I turned by Q[t+1]. Q itself
    may turn by any angle, at less than half a turn in each step.
    """

    com: Weight3 = ZERO
    linear_momentum: Weight3 = ZERO
    angular_momentum: Weight3 = ZERO
    orientation: Weight3 = ZERO
    final_com: Weight3 = ZERO
    final_linear_momentum: Weight3 = ZERO
    final_angular_momentum: Weight3 = ZERO
    final_orientation: Weight3 = ZERO
    skip_last_state: Flag = False
    linear_momentum_rate: Weight3 = ZERO
    angular_momentum_rate: Weight3 = ZERO
    force: Weight3 = ZERO
    force_rate: Weight3 = ZERO
    force_switch: Weight3 | None = None
    cop: Weight2 = (0.0, 0.0)
    torque: NonNegative = 0.0
    foothold: Weight3 = ZERO
    stance: Weight3 = ZERO

    @property
    def on_orientation(self) -> bool:
        """Whether the orientation has a weight, and so is a state of the model."""
        return any(self.orientation + self.final_orientation)

    @classmethod
    def for_robot(cls, robot: Robot) -> Self:
        """Weights that suit Solo12, scaled so that a robot of another mass and reach moves alike."""
        size = max(limb.reach for limb in robot.effectors.values()) / 0.38
        length, force = size**-2, (robot.mass / 2.5) ** -2
        # Under the same gravity, speeds grow with the square root of size.
        linear, angular = force / size, force / size**3
        return cls.from_dict(
            {
                "com": 1000 * length,
                "linear_momentum": 2 * linear,
                "angular_momentum": 200 * angular,
                "final_com": 1000 * length,
                "final_linear_momentum": 10 * linear,
                "final_angular_momentum": 100 * angular,
                "force": 0.002 * force,
                "cop": 100 * length,
                "torque": 10 * force * length,
                "foothold": 10 * length,
            }
        )
