"""The lengths of a model's steps: all equal, or stretched phase by phase."""

from typing import Any

import cvxpy as cp
import numpy as np

import biconvex as bc
from centroidal.model.algebra import pick, spread, squares


class Clock:
    """Every step lasts `dt`.

    The methods take rows (n, width), and `steps` (n,), the step of each row. The caller's weights already
    have the nominal `dt` in them.

    Attributes:
        horizon: on which the states are declared.
        arcs: what the clock adds to the reference of a state, by its name.
    """

    def __init__(self, steps: int, dt: float) -> None:
        self.horizon = bc.Horizon(steps, duration=steps * dt, rule="implicit_euler")
        self.arcs: dict[str, cp.Expression] = {}

    def running(self, error: Any, steps: np.ndarray) -> Any:
        """An error whose square is integrated over its step."""
        return error

    def changing(self, change: Any, steps: np.ndarray, sudden: np.ndarray | None = None) -> Any:
        """A change whose rate is squared and integrated, but in the rows where it is `sudden`."""
        return change

    def rate(self, nominal: np.ndarray, steps: np.ndarray) -> Any:
        """The rate that covers in its step what the `nominal` rate covers in `dt`."""
        return nominal

    def state_costs(self, running: np.ndarray, final: np.ndarray, error: Any) -> list[cp.Expression]:
        """The terms for the `error` of states 0…N, with `running` weights (N+1, 3) and a `final` one (3,)."""
        return squares(np.vstack([running[:-1], running[-1] + final]), error)


class PhaseClock(Clock):
    """Phase p has `counts[p]` steps, each of which lasts `stretch[p]` × `dt`.

    A running cost is stretch × error², and a rate's is change² / stretch. Each is the square of a term that
    has a power of the stretch as a factor.

    Attributes:
        stretch: (P,), the variable.
    """

    def __init__(self, counts: np.ndarray, dt: float, least: np.ndarray, most: np.ndarray) -> None:
        self._phase, ones = np.repeat(np.arange(len(counts)), counts), np.ones(len(counts))
        self.stretch = cp.Variable(len(counts), name="stretch", bounds=[least, most], value=ones)
        self._root, self._inverse_root, self._inverse = (self.stretch**p for p in (0.5, -0.5, -1))
        durations = cp.multiply(dt * counts, self.stretch)
        self.horizon = bc.Horizon(counts.tolist(), duration=durations, rule="implicit_euler")
        self.arcs = {}

    def scale_arcs(self, height: np.ndarray, momentum: np.ndarray | None) -> None:
        """Let arcs of the reference grow with the square of the stretch, as those of a thrown body do.

        Args:
            height: (N+1, 3), of the reference above its chord in each flight, and zero elsewhere.
            momentum: (N+1, 3), the arcs' part of the reference's linear momentum, if that follows the path.
        """
        steps = np.append(0, np.arange(len(self._phase)))
        self.arcs["com"] = cp.multiply(spread(self._of_steps(self.stretch**2 - 1, steps), 3), height)
        if momentum is not None:
            factor = self._of_steps(self.stretch - self._inverse, steps)
            self.arcs["linear_momentum"] = cp.multiply(spread(factor, 3), momentum)

    def running(self, error: Any, steps: np.ndarray) -> Any:
        return cp.multiply(spread(self._of_steps(self._root, steps), error.shape[1]), error)

    def changing(self, change: Any, steps: np.ndarray, sudden: np.ndarray | None = None) -> Any:
        factor = self._of_steps(self._inverse_root, steps)
        if sudden is not None:
            factor = cp.multiply(~sudden[:, None], factor) + sudden[:, None]
        return cp.multiply(spread(factor, change.shape[1]), change)

    def rate(self, nominal: np.ndarray, steps: np.ndarray) -> Any:
        if not nominal.any():
            return nominal
        return cp.multiply(spread(self._of_steps(self._inverse, steps), nominal.shape[1]), nominal)

    def state_costs(self, running: np.ndarray, final: np.ndarray, error: Any) -> list[cp.Expression]:
        if not (running.any() or final.any()):
            return []
        steps = np.arange(len(self._phase))
        return squares(running[1:], self.running(error[1:], steps)) + squares(final, error[-1])

    def _of_steps(self, of_phases: cp.Expression, steps: np.ndarray) -> cp.Expression:
        """(n, 1)."""
        return pick(of_phases[:, None], self._phase[steps])
