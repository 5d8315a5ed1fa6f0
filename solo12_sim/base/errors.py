"""The errors that this package raises."""


class SimulationError(Exception):
    """Base class: a request that the simulator cannot carry out. A fall is a result, not an error."""


class WrongRobotError(SimulationError, ValueError):
    """The scenario or plan describes another robot than the one simulated."""


class NoPlanError(SimulationError):
    """There is no feasible plan to track."""


class RobotError(SimulationError, ValueError):
    """A robot's URDF or YAML file cannot be used. The message says what to mend or to add."""


class RobotWarning(UserWarning):
    """A robot was loaded, but something that its files leave out was assumed."""
