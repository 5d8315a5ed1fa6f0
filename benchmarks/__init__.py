"""The comparison with other solvers, and the reference problems that it shares with the tests."""

import json
from pathlib import Path

SCENARIOS = Path(__file__).parent / "scenarios"
# Scenario name -> cost at the best local optimum known. All have 300 steps, but long_trot has 3,000.
BEST_KNOWN: dict[str, float] = json.loads((SCENARIOS / "best_known.json").read_text(encoding="utf-8"))
