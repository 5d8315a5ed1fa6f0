"""A name for each scenario of a batch, which serves as a file name on any system."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from pathlib import Path

from centroidal.base.errors import ScenarioError
from centroidal.scenario.scenario import Scenario
from centroidal.shipped import shipped

Source = str | os.PathLike[str] | Scenario
Sources = Source | Iterable[Source] | Mapping[str, Source]

_UNSAFE = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f-\x9f]|^\.|^(?=(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$))', re.I)
# Most file systems allow 255 bytes.
_LONGEST = 200


def named(sources: Sources) -> dict[str, str | Scenario]:
    """Each scenario or path by its name, in the order given. A folder stands for the YAML files in it."""
    if isinstance(sources, Mapping):
        wishes, found = list(map(str, sources)), list(map(_checked, sources.values()))
    else:
        single = isinstance(sources, str | os.PathLike | Scenario) or not isinstance(sources, Iterable)
        found = list(_each_once([sources] if single else sources))  # type: ignore[arg-type,list-item]
        wishes = _wishes(found)
    return dict(zip(_distinct(wishes), found, strict=True))


def _checked(source: object) -> str | Scenario:
    if not isinstance(source, str | os.PathLike | Scenario):
        raise ScenarioError(f"expected a Scenario, a path or a name, not a {type(source).__name__}")
    return source if isinstance(source, Scenario) else os.fspath(source)


def _each_once(sources: Iterable[Source]) -> Iterator[str | Scenario]:
    seen = set()
    for source in map(_checked, sources):
        if isinstance(source, Scenario):
            yield source
            continue
        for path in _files_in(source) if os.path.isdir(source) else [source]:
            if os.path.abspath(path) not in seen:
                seen.add(os.path.abspath(path))
                yield path


def _files_in(folder: str) -> list[str]:
    names = [name for name in sorted(os.listdir(folder)) if re.fullmatch(r"[^.].*\.ya?ml", name, re.I)]
    if not names and folder in shipped():
        return [folder]  # such as the folder of an earlier run's results
    if not names:
        raise ScenarioError("this folder has no .yaml or .yml files", source=folder)
    return [os.path.join(folder, name) for name in names]


def _wishes(sources: list[str | Scenario]) -> list[str]:
    """A scenario's name or its position, or a file's stem, led by as many folders as tell it from others."""
    wishes = []
    namesakes: dict[str, dict[int, tuple[str, ...]]] = defaultdict(dict)
    for index, source in enumerate(sources):
        if isinstance(source, Scenario):
            wishes.append(source.name or str(index))
        else:
            wishes.append(Path(source).stem)
            namesakes[wishes[-1].casefold()][index] = Path(os.path.abspath(source)).parent.parts
    for folders in namesakes.values():
        levels = zip(*folders.values(), strict=False)
        shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
        for index, parts in folders.items():
            wishes[index] = "-".join([*parts[shared:], wishes[index]])
    return wishes


def _distinct(wishes: list[str]) -> Iterator[str]:
    """Names that differ by more than case, since some file systems ignore it."""
    repeats: dict[str, int] = {}
    for wish in wishes:
        name = stem = os.fsencode(_UNSAFE.sub("_", wish))[-_LONGEST:].decode(errors="ignore") or "_"
        while name.casefold() in repeats:
            repeats[stem.casefold()] += 1
            name = f"{stem}-{repeats[stem.casefold()]}"
        repeats[name.casefold()] = 1
        yield name
