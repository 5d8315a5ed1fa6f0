"""The commands of a driven run: a list of timed ones, from Python or from a file, or the viewer's keys."""

import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

import centroidal
from solo12_sim.base.errors import SimulationError, suggest
from solo12_sim.base.options import INSTANT, MAX_DURATION, TICK
from solo12_sim.control.commands import Command, amended
from solo12_sim.control.controller import Controller

KEYS = ("time", "velocity", "turn_rate", "gait")
# What one press of a key adds: forwards and to the left, m/s, and to the turn rate, rad/s.
_NUDGES = {
    "up": (0.1, 0.0, 0.0),
    "down": (-0.1, 0.0, 0.0),
    "a": (0.0, 0.1, 0.0),
    "d": (0.0, -0.1, 0.0),
    "left": (0.0, 0.0, 0.2),
    "right": (0.0, 0.0, -0.2),
}
_GAITS = {"t": "trot", "w": "walk", "space": "stand"}
# The keys are read once in so many ticks.
POLLING = 20


class Order(NamedTuple):
    """A whole `command`, from a `time` on, s."""

    time: float
    command: Command


def read_orders(source: Any) -> list[Order]:
    """From a list of mappings with `KEYS`, or a YAML file of one. What one leaves out stays as it was."""
    if isinstance(source, str | os.PathLike):
        return centroidal.load_yaml(source, _orders)
    try:
        return _orders(source)
    except centroidal.ScenarioError as error:
        raise centroidal.ScenarioError(error.problem, ("commands", *error.path)) from None


def _orders(entries: Any) -> list[Order]:
    if not isinstance(entries, list | tuple) or not entries:
        raise centroidal.ScenarioError("must be a list of commands, such as - {time: 0, velocity: [0.3, 0]}")
    orders: list[Order] = []
    for index, entry in enumerate(entries):
        if not isinstance(entry, Mapping):
            raise centroidal.ScenarioError(f"must be a mapping with the keys {', '.join(KEYS)}", (index,))
        before, command = orders[-1] if orders else (None, Command())
        for key, value in entry.items():
            try:
                command = _with(command, str(key), value)
            except SimulationError as error:
                raise centroidal.ScenarioError(
                    str(error).removeprefix(f"{key} "), (index, str(key))
                ) from None
        orders.append(Order(_time_of(entry, index, before), command))
    return orders


def _with(command: Command, key: str, value: Any) -> Command:
    if key not in KEYS:
        hint = "write decimals with a point" if key.isdigit() else suggest(key, KEYS)
        raise SimulationError(f"unknown key; {hint}")
    if value is None:
        raise SimulationError("is empty; give a value, or leave the key out")
    return amended(command, *(value if key == name else None for name in KEYS[1:]))


def _time_of(entry: Mapping[str, Any], index: int, before: float | None) -> float:
    time = entry.get("time")
    if time is None:
        problem = "is required"
    elif isinstance(time, bool) or not isinstance(time, Real) or not 0 <= float(time) < MAX_DURATION:
        problem = f"must be a number of seconds from 0 to less than {MAX_DURATION:g}, not {time!r}"
    elif before is not None and float(time) <= before:
        problem = f"must be later than the command before, which is at {before:g} s"
    else:
        return float(time)
    raise centroidal.ScenarioError(problem, (index, "time"))


class Driver:
    """Gives a controller its `orders` as they fall due, and any that the `keys` make.

    Attributes:
        given: the orders so far, as they were limited.
    """

    def __init__(self, controller: Controller, orders: Sequence[Order]) -> None:
        self._controller, self._waiting = controller, list(reversed(orders))
        self.keys: Callable[[], list[str]] | None = None
        self.given: list[Order] = []

    def __call__(self, time: float, q: np.ndarray) -> bool:
        """Attend to one tick. False once the user has asked to end the run."""
        while self._waiting and self._waiting[-1].time <= time + INSTANT:
            self._give(time, self._waiting.pop().command)
        pressed = self.keys() if self.keys and round(time / TICK) % POLLING == 0 else []
        for key in pressed:
            if command := after_key(self.given[-1].command if self.given else Command(gait="stand"), key):
                self._give(time, command)
        return "q" not in pressed

    def _give(self, time: float, command: Command) -> None:
        if self.given and self.given[-1].time > time - INSTANT:
            self.given.pop()
        self.given.append(
            Order(round(time, 6), self._controller.command(command.velocity, command.turn_rate, command.gait))
        )


def after_key(command: Command, key: str) -> Command | None:
    """The command that a key makes of the one in force, or None if it means nothing."""
    if key in _GAITS:
        return Command(command.velocity, command.turn_rate, _GAITS[key])
    if key not in _NUDGES:
        return None
    forwards, sideways, turn = np.add((*command.velocity, command.turn_rate), _NUDGES[key]).round(9).tolist()
    return Command((forwards, sideways), turn, "trot" if command.gait == "stand" else command.gait)
