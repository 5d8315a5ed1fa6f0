"""Every tuning constant of the solver, each with its reason.

Sizes are relative: a step to its variable's typical size, a row to what such a step changes in it, and the
cost likewise. "W&B" marks a value from Wächter and Biegler, Math. Program. 106 (2006). The others were chosen
on MINLPLib's instances and on the gallery.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Relaxation:
    """How the interior-point path relaxes the constraints, in proportion to μ, to bound the multipliers.

    Attributes:
        nonconvex, other: the elasticity of the nonconvex equalities, and of all other rows.
        shift: how far each inequality is moved outwards.
    """

    nonconvex: float
    other: float
    shift: float


@dataclass(frozen=True)
class Settings:
    # The funnel and the line search.
    funnel_slack: float = 10.0  # the first width over the first infeasibility: less shortens good steps
    barrier_funnel: float = 10.0  # the least first width, summed over the rows
    sqp_funnel: float = 0.2  # the same for the worst row: a product that is pulled to zero has no slope back
    funnel_margin: float = 0.99  # a step that promises no lower cost must end this far inside the funnel
    funnel_shrink: float = 0.5  # the share of the way to that step's infeasibility by which it narrows
    switching: float = 1e-4  # a promise above this × infeasibility² must be kept
    armijo: float = 1e-4  # the share of the promise that counts as keeping it
    backtracks: int = 10  # halvings of a step, before it is solved again with more weight
    shortest_step: float = 1e-6  # a point that allows no longer step is jammed at the boundary
    noise: float = 1e-10  # smaller changes of the cost or the infeasibility are rounding
    restored: float = 0.3  # the share of the infeasibility at which restoration hands back

    # The proximal weight.
    first_weight: float = 1e-4  # W&B
    weight_growth: float = 8.0  # W&B
    weight_decay: float = 3.0  # W&B
    flat_weight: float = 1e-2  # the first on a flat cost, along which a step would have no end
    least_weight: float = 1e-10  # makes every convex step unique
    most_weight: float = 1e14  # beyond it the cost is lost in rounding
    short_step: float = 0.5  # a step that is cut to less shows that the weight was too low

    # Interior-point steps.
    first_barrier: float = 0.1  # W&B
    barrier_shrink: float = 0.2  # W&B
    barrier_power: float = 1.5  # W&B
    barrier_accuracy: float = 10.0  # W&B: the error, over μ, at which μ falls
    indefinite_accuracy: float = 1.0  # the same where the model curves down, and the point may be a saddle
    tiny_step: float = 1e-4  # a step that changes the cost by less, over μ, only drifts, and μ falls anyway
    last_barrier: float = 1e-18  # below the rounding of the cost
    barrier_damping: float = 0.03  # a slack that nothing else holds stops at its size over this
    restoration_damping: float = 0.1  # with no cost, nothing else keeps the point near
    slack_push: float = 1e-2  # W&B: the least first slack
    boundary_fraction: tuple[float, float] = (0.99, 1 - 1e-6)  # W&B: 1 − μ, within these limits
    multiplier_spread: float = 1e10  # W&B: how far a multiplier may be from μ / slack
    # The first keeps thin feasible sets exact. Restarts try those for dependent rows and for no interior.
    relaxations: tuple[Relaxation, ...] = (
        Relaxation(1e-3, 0.0, 0.0),
        Relaxation(1e-3, 1e-3, 0.0),
        Relaxation(0.0, 0.0, 0.1),
    )

    # The linear algebra of a step.
    primal_regularisation: float = 1e-9  # with the next, the least that factorises stably without pivoting
    dual_regularisation: float = 1e-12
    multiplier_share: float = 1e-3  # both follow this share of the multipliers, where those dwarf the cost
    refinements: int = 3  # more seldom converge
    refined: float = 1e-7  # the relative residual that needs no refinement
    step_accuracy: float = 1e-5  # of an SQP step: the next step mends the rest

    # The size of the matrices.
    largest_hessian: int = 2_000_000  # entries; more cost more memory than Newton steps are worth
    longest_folded: int = 12  # a longer inequality would fill the Hessian, and keeps a row of its own
    most_folded: int = 20_000_000  # terms in all, for memory
    largest_cone: int = 300  # rows; a cone's weight is a dense matrix, which is inverted
    folding_work: float = 20.0  # terms for each entry of the matrices: about an interior-point solver's work
    free_folding: int = 20_000  # fewer terms take less time than the Python around them

    # The active-set method.
    active_regularisation: float = 1e-9  # what variables and active rows yield; solving again removes it
    least_diagonal: float = 1e-2  # of the metric, credited to an entry with no curvature
    active_rounding: float = 1e-13  # a smaller residual is rounding
    active_exact: tuple[float, float] = (
        1e-9,
        1e-15,
    )  # what a row may miss by: absolute, and relative
    active_nearly: float = 100.0  # how far short of its accuracy a solve may end when repeating does not help
    same_slopes: float = 1e-4  # a factorisation still serves for curved cones that turned by less
    same_inertia: float = 1e-2  # a shorter step from a minimum stays near it; pivots are slow to fetch
    wandering: tuple[int, int, float] = (
        3,
        10,
        0.7,
    )  # tries, rows changing side, the share that is no gain
    patient_factorisations: int = 25  # about what an interior-point solver would need
    wary_factorisations: int = 8  # after a failure, as another is likely
    polishing_factorisations: int = 4  # an interior point has all but found the active set
    small_conic: int = 1000  # with fewer entries, Clarabel's whole solve costs about one of those

    # Other solvers. Their tolerances leave room below the default ones of a whole solve.
    piqp_tolerance: tuple[float, float] = (1e-10, 1e-11)  # absolute and of the gap, and relative
    piqp_iterations: int = 100  # it needs 10 to 30, or else never ends
    piqp_nearly: float = 1e-7  # residuals that are good enough when the last digits will not come
    clarabel_tolerance: float = 1e-11
    clarabel_nearly: float = 1e-6  # as for PIQP
    clarabel_certificate: float = 1e-10  # its own 1e-8 calls large data infeasible
    clarabel_last_resort: tuple[float, float] = (1e-8, 0.9)  # its usual tolerance, and shorter steps
    first_order_tolerance: float = 1e-9  # for OSQP and SCS, which would stop at 1e-3 and 1e-4
    osqp_iterations: int = 20_000  # its own 4,000 are too few for that
    osqp_rho_interval: int = 50  # by default it goes by the clock, and equal runs differ
    osqp_nearly: float = 1e-3  # at its limit it is often this close, which is still a useful step
    highs_iterations: int = 100_000  # it can cycle for ever
    largest_bound: float = 1e29  # from 1e30 on PIQP and OSQP take a bound for infinite, and print
    most_borrowed: float = 1e12  # how much stiffer than any entry a row may seem, if it is empty
    most_boost: float = 1e6  # of a rotated cone's sides: more would lose the digits that it is to save

    # Stalls: the steps without a new record of the error.
    record: float = 0.1  # the share by which a record must beat the last
    barrier_patience: int = 120  # at one value of μ; packing problems need about 100
    sqp_patience: int = 30  # Gauss-Newton steps converge only linearly

    # A second look.
    restarts: int = 7  # a matrix inequality often needs four, to find a stabilising gain
    hop: float = 0.2  # how far the first restart moves each factor
    hop_growth: float = 3.0  # so that the last restarts forget the start
    saddle: float = 1e-5  # milder negative curvature is the error in the multipliers
    inverse_iterations: int = 20  # any direction that curves down will do
    escapes: tuple[float, ...] = (0.5, 0.05, 0.005)  # steps along it, of which the best is taken
    distinct: float = 1e-5  # costs that differ by less belong to one optimum

    # Block steps.
    block_weight: float = 1e-3  # the default proximal weight: enough to make each step unique
    block_growth: float = 2.0  # of a weight or a penalty that proves too light (He, Yang and Wang)
    block_backtracks: int = 12  # raises of a linearised step's weight, before the block stays where it is
    block_noise: float = 1e-9  # smaller errors are the convex solver's
    shortfalls: tuple[float, ...] = (0.0, 1e-9, 1e-7, 1e-4)  # of a step that rounding takes out of a domain
    closing_reserve: float = 6.0  # iterations' time: closing takes up to two cold solves and their set-up

    # The opening sweeps of `auto`.
    sweep_gain: float = 1e-2  # the share of the cost that a sweep must gain
    fewest_sweeps: int = 4  # the sweeps that one joint step is worth, on the smallest problems
    variables_per_sweep: int = 10  # and one more for so many variables
    most_sweeps: int = 100  # up to this many
    dense_joint_step: float = 3e7  # multiplications at which a factorisation's joint step costs 100 sweeps

    # The penalties of ADMM.
    first_penalty: float = 10.0  # the rows come before the cost, but do not freeze the blocks
    heavy_penalty: float = 1e4  # dwarfs the cost, and leaves the convex solver its digits
    most_penalty: float = 1e9  # beyond it the cost is lost in rounding
    penalty_floor: float = 1e-4  # the share of the first penalty that an inactive row keeps
    penalty_escalation: float = 100.0  # after the cost overcame it, so that the restarts reach the most
    admm_weight: float = 1e-6  # the proximal weight over the first penalty, which damps the steps already
    dual_discount: float = 20.0  # of the dual residual, as nonconvex rows need a heavy penalty
    imbalance: float = 3.0  # the ratio of the residuals that is let be
    blame: float = 0.1  # the share of the worst residual from which a row is to blame
    review: int = 5  # sweeps between changes of the penalties, at least
    review_share: float = 0.1  # and this share of the sweeps so far, so that the penalties settle
    circling: int = 4  # reviews with no progress, before the penalties' floor rises
    curving: float = 1e-2  # the share of the cost's curvature that counts as its scale, where it has no slope
    creep: float = 3.0  # how fast the multipliers may raise the scale of the cost, in one review
    far_off: float = 0.5  # a row that is missed by this share of its size has no reliable size yet
    penalty_drift: float = 0.5  # the change of a logarithm that is worth losing the acceleration's memory

    # Acceleration and stopping of sweeps.
    anderson_memory: int = 20  # less was slower on factorisations and on trajectories
    anderson_reach: float = 1.0  # a longer leap is guesswork
    anderson_regularisation: float = 1e-10  # successive residuals become nearly parallel
    certify_at: float = 10.0  # the change, in tolerances, from which a check of stationarity may succeed
    polish_at: float = 1e-2  # the residuals at which the active set is mostly known
    nearer: float = 10.0  # how much nearer the sweeps must come, before a failed check is tried again
    suspicion: int = 20  # sweeps with no less violation, before the constraints are doubted
    phase_one_patience: int = 60  # the same, before `bcd` turns to joint steps for a feasible point
    admm_patience: int = 200  # the same, before ADMM restarts: a multiplier may need long to grow
    phase_one_margin: float = 0.1  # the share of the feasibility tolerance that it aims at, to leave room

    # Separable steps.
    fewest_parts: int = 16  # with fewer, one sparse factorisation is as quick as a batch of dense ones
    largest_part: int = 48  # the same for larger ones; an active set must also fit in 64 bits
    part_padding: float = 4.0  # how many times more entries padding the parts to one size may cost
    full_exchanges: int = 3  # that may fail, before entries are exchanged one by one (Kim and Park)
    pivoting_rounds: int = 100  # the method is finite, but rounding can make it cycle
    pivoting_rounding: float = 1e-13  # a slope this small against its terms has no sign
    pivoting_accuracy: float = 1e-8  # a batch that is solved less well goes to the general solver
    exact_fit: float = 1e-10  # a factorisation's residual that is this small, against the data, is zero

    # Starts.
    completion_steps: int = 8  # Gauss-Newton steps; the method itself does the rest
    search_iterations: int = 100  # for a feasible point near one that ran away
    anchor: float = 1e-8  # the weight that picks one of many points of least violation

    # Hidden quotients and roots.
    nudge: float = 1e-2  # how far a start is moved off a singular point: nearer in, the tangent is steep
    most_nudges: int = 8
    moving_cost: float = 1e-6  # of a variable, beside that of a denominator that stays short: next to none
    denominator_share: float = 1e-4  # of its first size, which it is asked to keep: above an LP's accuracy
    near_kink: float = 1e-2  # a norm's share of the largest, or of 1: steps zigzag well before zero
    kink_patience: int = 100  # iterations before cones are tried, by when most smooth runs have ended
    kink_probe: int = 250  # iterations for that trial

    # Scales.
    size_share: float = 0.1  # of its variable's mean: the least size of an entry that passes through zero
    curvature_share: float = 1e-6  # of the curvature: the least scale of a cost that has no slope
    proximal_share: float = 1e-8  # of a heavy proximal term: less of the cost is lost in rounding

    # Statuses.
    aim: float = 0.5  # of the feasibility tolerance, since the user's expressions round differently
    rounding: float = 1e-14  # of a variable, which a stiff cost turns into a slope
    long_step: float = 1e3  # how far an entry is followed if neither cost nor constraint bounds it
    horizon: float = 1e10  # a variable this many times larger than the data is on its way to infinity
    certificate_noise: float = 1e-5  # what a solver's certificate may miss by before it is cleaned
    certificate_error: float = 1e-13  # and after: a few hundred roundings
    certificate_margin: float = 1e-9  # what must be negative is so by far more than that error


SETTINGS = Settings()
