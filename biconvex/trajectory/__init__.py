"""Trajectories: states, controls and dynamics in time, as plain CVXPY variables and constraints."""
