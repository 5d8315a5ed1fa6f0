"""The scenarios that ship with the package. This imports nothing heavy, so help texts can list them."""

from pathlib import Path


def shipped() -> dict[str, Path]:
    """The file of each scenario, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}
