"""Replacing several files together."""

import os
import shutil
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path


def write_together(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Replace all of the files or none. Each writer is given the path of a draft to write.

    The drafts are all written before any is moved into place, and if a move fails or is interrupted the
    earlier files are put back. Symbolic links are followed, and existing files keep their permissions.
    """
    token = uuid.uuid4().hex
    drafts: dict[Path, Path] = {}
    earlier: dict[Path, Path | None] = {}
    try:
        for path, write in writers.items():
            target = Path(os.path.realpath(path))
            if target.exists() and not target.is_file():
                raise IsADirectoryError(f"{path}: cannot be written, since it is not a plain file")
            drafts[target] = target.with_name(f".{token}.new.{path.name}")
            _write_draft(write, drafts[target], path)
        for target, draft in drafts.items():
            backup = earlier[target] = (
                target.with_name(f".{token}.old.{target.name}") if target.exists() else None
            )
            if backup:
                shutil.copymode(target, draft)
                target.rename(backup)
            draft.replace(target)
    except BaseException:
        for target, backup in earlier.items():
            if backup is None:
                target.unlink(missing_ok=True)
            elif backup.exists():
                target.unlink(missing_ok=True)
                backup.rename(target)
        raise
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
    for backup in filter(None, earlier.values()):
        backup.unlink()


def _write_draft(write: Callable[[Path], object], draft: Path, path: Path) -> None:
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        write(draft)
        with draft.open("rb+") as stream:
            os.fsync(stream.fileno())
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
