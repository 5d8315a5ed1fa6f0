"""Keeping what C and C++ libraries print off the user's terminal."""

import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def captured_output() -> Iterator[io.StringIO]:
    """Divert the process's output, which Python's own redirection does not reach.

    The stream holds the text once the block has ended.
    """
    sys.stdout.flush()
    sys.stderr.flush()
    text, saved = io.StringIO(), {stream: os.dup(stream) for stream in (1, 2)}
    with tempfile.TemporaryFile() as sink:
        try:
            for stream in saved:
                os.dup2(sink.fileno(), stream)
            yield text
        finally:
            for stream, copy in saved.items():
                os.dup2(copy, stream)
                os.close(copy)
            sink.seek(0)
            text.write(sink.read().decode(errors="replace"))
