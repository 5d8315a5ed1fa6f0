"""The constants of the alternating methods, each with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Alternation:
    """Weights are relative to the cost and to the typical sizes of the variables and the rows."""

    light: float = 1e-3  # the default proximal weight: enough to make each step unique
    lighter: float = 1e-6  # the same in ADMM, as a share of the penalty, which damps the steps already
    heavy: float = 1e4  # a penalty that dwarfs the cost, and leaves the convex solver its digits
    heaviest: float = 1e9  # past this penalty, the cost is lost in rounding
    noise: float = 1e-9  # relative errors below this are the convex solver's
    growth: float = 2.0  # of a weight that proves too light (He, Yang and Wang)
    backtracks: int = 12  # raises of a linearised step's weight, before the block stays where it is
    shortfalls: tuple[float, ...] = (0.0, 1e-9, 1e-7, 1e-4)  # of a step that rounding takes out of a domain

    penalty: float = 10.0  # the first penalty: the rows come before the cost, but do not freeze the blocks
    lightest: float = 1e-4  # the share of the first penalty that an inactive row keeps
    exchange: float = 20.0  # the dual residual counts this much less, as nonconvex rows need a heavy penalty
    imbalance: float = 3.0  # the ratio of the residuals that is let be
    relevant: float = 0.1  # the share of the worst residual from which a row is to blame
    review: int = 5  # sweeps between changes of the penalties, at least
    review_share: float = 0.1  # and this share of the sweeps so far, so that the penalties settle
    circling: int = 4  # reviews with no progress, before the penalties' floor rises
    curving: float = 1e-2  # the share of the cost's curvature that counts as its scale, where it has no slope
    creep: float = 3.0  # how fast the multipliers may raise the scale of the cost, in one review
    far: float = 0.5  # a row that is missed by this share of its size has no reliable size yet
    drift: float = 0.5  # the change of a penalty's logarithm that is worth losing the acceleration's memory
    memory: int = 20  # of Anderson acceleration; less was slower on factorisations and on trajectories
    reach: float = 1.0  # of an accelerated point, in typical sizes; a longer leap is guesswork

    certify_at: float = 10.0  # the change, in tolerances, from which a check of stationarity may succeed
    polish_at: float = 1e-2  # the relative residuals at which the active set is mostly known
    polish_steps: int = 10  # Newton's method needs fewer if it is, and is not wanted otherwise
    nearer: float = 10.0  # how much nearer the sweeps must come, before a failed check is tried again
    suspicion: int = 20  # sweeps with no less violation, before the constraints are doubted
    patience: int = 200  # the same, before ADMM restarts: a multiplier may need long to grow
    restarts: int = 4  # before it gives up
    escalation: float = 100.0  # of a penalty that the cost overcame, so that the restarts reach the heaviest
    phase_one: int = 60  # the same, before `bcd` turns to joint steps for a feasible point
    margin: float = 0.1  # the share of the feasibility tolerance that phase one aims at, to leave room

    pays: float = 1e-2  # the share of the cost that a sweep of `auto` must gain
    fewest_sweeps: int = 4  # the sweeps that one joint step is worth, on the smallest problems
    variables_per_sweep: int = 10  # and one more for so many variables
    most_sweeps: int = 100  # up to this many
    closing_reserve: float = (
        6.0  # iterations' time: the closing step is up to two cold solves and their set-up
    )


ALTERNATION = Alternation()
