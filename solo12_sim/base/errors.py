"""The errors that this package raises."""


class SimulationError(Exception):
    """Base class: a request that the simulator cannot carry out. A fall is a result, not an error."""


class WrongRobotError(SimulationError, ValueError):
    """The scenario or plan describes a robot other than Solo12."""


class NoPlanError(SimulationError):
    """There is no feasible plan to track."""
