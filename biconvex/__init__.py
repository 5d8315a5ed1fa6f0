"""Biconvex problems in CVXPY: declare products of variables, and solve by convex steps."""

from biconvex.atoms import convolve, cross
from biconvex.blocks import Block, Consensus, Proximal
from biconvex.errors import BiconvexError, NotBiconvexError, OptionError
from biconvex.parallel import WorkerError, run_parallel
from biconvex.problem import Problem
from biconvex.result import Result, Step
from biconvex.solvers.choice import Solver

__all__ = [
    "BiconvexError",
    "Block",
    "Consensus",
    "NotBiconvexError",
    "OptionError",
    "Problem",
    "Proximal",
    "Result",
    "Solver",
    "Step",
    "WorkerError",
    "convolve",
    "cross",
    "run_parallel",
]
