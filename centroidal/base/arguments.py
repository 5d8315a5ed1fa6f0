"""The check of a public function's argument, for a caller who gave a path, or one kind for another."""

from centroidal.base.errors import PlanError, ScenarioError

_ADVICE = {
    "Plan": (PlanError, "Planner(scenario).solve() makes one, and load_plan reads one from a file"),
    "Scenario": (ScenarioError, "load_scenario reads one from a file"),
}


def expect(value: object, kind: type) -> None:
    """Refuse a value that is not of `kind`, which is `Plan` or `Scenario`."""
    if not isinstance(value, kind):
        error, advice = _ADVICE[kind.__name__]
        raise error(f"expected a {kind.__name__}, not a {type(value).__name__}; {advice}")
