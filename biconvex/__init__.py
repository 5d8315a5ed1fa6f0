"""Biconvex problems in CVXPY: declare products of variables, and solve by convex steps.

Each folder imports only from those above it:

    base/        errors, array helpers and convex cones
    program/     the compiled problem, as arrays
    modelling/   what a model may say: atoms, blocks and the rules of biconvexity
    solvers/     one step: our factorisations, adapters for other solvers, certificates
    local/       the program near a point: its convex model, and how far it is from optimal
    compiler/    from expressions to a program, once, and the binding back to them
    results/     statuses and histories
    runs/        a run's start, options, limits and log
    methods/     alternation, joint steps, and the strategy that chooses among them
    driver/      set-up, starts, parallel runs and the final status
    problem.py   the `Problem` that a user declares and solves
    trajectory/  the `Horizon`: states, controls and dynamics in time
    testing/     strategies and checks for property tests
"""

from biconvex.base.errors import BiconvexError, NotBiconvexError, OptionError
from biconvex.driver.parallel import WorkerError, run_parallel
from biconvex.modelling.atoms import convolve, cross
from biconvex.modelling.blocks import Block, Consensus, Proximal
from biconvex.modelling.functions import Smooth, atan2, interp
from biconvex.problem import Problem
from biconvex.results.history import Step
from biconvex.results.result import Result
from biconvex.solvers.choice import Solver
from biconvex.trajectory.horizon import Horizon
from biconvex.trajectory.refinement import refine

__all__ = [
    "BiconvexError",
    "Block",
    "Consensus",
    "Horizon",
    "NotBiconvexError",
    "OptionError",
    "Problem",
    "Proximal",
    "Result",
    "Smooth",
    "Solver",
    "Step",
    "WorkerError",
    "atan2",
    "convolve",
    "cross",
    "interp",
    "refine",
    "run_parallel",
]
