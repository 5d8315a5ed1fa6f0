"""Which problems and methods a run covers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch

from benchmarks import BEST_KNOWN

SOLO12 = sorted(name for name in BEST_KNOWN if not name.startswith(("biped", "long")))
ONE_OF_EACH_KIND = [name for name in SOLO12 if name.endswith("_1")]


@dataclass(frozen=True)
class Selection:
    """By default a run has one motion of each kind. `full` gives it all, and `quick` fewer methods."""

    quick: bool = False
    only: Sequence[str] | None = None
    methods: Sequence[str] | None = None
    repeats: int = 3
    full: bool = False

    def problems(self, names: Iterable[str], default: Iterable[str] | None = None) -> list[str]:
        """The names that match `only`; without it the `default` ones, or all."""
        if self.only is None:
            return list(names if default is None else default)
        names = list(names)
        chosen = [name for name in names if any(fnmatch(name, pattern) for pattern in self.only)]
        if not chosen:
            raise SystemExit(f"--only {' '.join(self.only)} matches none of: {', '.join(names)}")
        return chosen

    def scenarios(self) -> list[str]:
        return self.problems(sorted(BEST_KNOWN), SOLO12 if self.full else ONE_OF_EACH_KIND)

    def among(self, methods: Iterable[str], default: Iterable[str]) -> list[str]:
        """The methods asked for, or else the `default` ones."""
        methods = list(methods)
        if unknown := set(self.methods or ()) - set(methods):
            raise SystemExit(f"No method is called {min(unknown)!r}; choose from: {', '.join(methods)}")
        return [method for method in methods if method in (self.methods or default)]
