"""The steps of a solve, as a printed table and as a plot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

HEADER = (
    f"{'iteration':>9}  {'stage':<20} {'block':<14} {'cost':>15} {'violation':>10} {'step':>10} {'ms':>8}"
)


@dataclass(frozen=True)
class Step:
    """One block step or joint step.

    Attributes:
        iteration: the sweep or joint step that it belongs to, from 0.
        block: the block's name, or "joint".
        cost, violation: the objective and the worst violation after the step.
        step: the Euclidean length of the change in the variables.
        time, solver_time: the seconds that this step took, and the part of them inside the convex solver.
        stage: the part of the method that took it, such as "sweeps", "barrier" or "barrier/restoration".
    """

    iteration: int
    block: str
    cost: float
    violation: float
    step: float
    time: float
    solver_time: float
    stage: str = ""


class History(tuple[Step, ...]):
    """The steps of a solve, in order."""

    def plot(self, ax: Any = None) -> Any:
        """Draw the cost, and the violation and step length on a log axis. Returns the Matplotlib axes."""
        return plot_history(self, ax)


def table_row(step: Step) -> str:
    numbers = f"{step.cost:>15.8g} {step.violation:>10.2e} {step.step:>10.2e} {1e3 * step.time:>8.1f}"
    return f"{step.iteration:>9}  {step.stage[-20:]:<20} {step.block[:14]:<14} {numbers}"


def plot_history(history: Sequence[Step], ax: Any) -> Any:
    import matplotlib.pyplot as plt
    from matplotlib.ticker import MaxNLocator

    ax = plt.subplots(figsize=(6.4, 3.4), layout="constrained")[1] if ax is None else ax
    count = range(1, len(history) + 1)
    errors = ax.twinx()
    lines = ax.plot(count, [step.cost for step in history], "o-", color="C0", markersize=3, label="cost")
    for key, style, colour in (("violation", "s--", "C3"), ("step", "^:", "C7")):
        sizes = [getattr(step, key) or float("nan") for step in history]
        lines += errors.plot(count, sizes, style, color=colour, markersize=3, label=key)
    if any(step.violation or step.step for step in history):
        errors.set_yscale("log")
    errors.set_ylabel("violation, step length")
    ax.set(xlabel="step", ylabel="cost")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(handles=lines, loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=3, frameon=False)
    return ax
