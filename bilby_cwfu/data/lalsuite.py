"""Calling LALSuite: its patterns for files, and errors that users can read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lal
import lalpulsar

from ..errors import InputError, WriteError


def file_pattern(paths: Sequence[Path]) -> str:
    """Return the LALSuite pattern that matches just these files."""
    return ";".join(map(str, paths))


@contextmanager
def failing_as(message: str, kind: type[InputError] = InputError) -> Iterator[None]:
    """Keep LALSuite's error trace off the terminal, and raise `message` if a call fails."""
    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        yield
    except RuntimeError as error:
        raise kind(message) from error
    finally:
        lal.ClobberDebugLevel(level)


def write_sfts(
    sfts: Any, path: Path, window: str = "rectangular", parameter: float = 0, comment: str = ""
) -> None:
    """Write one detector's SFTs to a file, whose headers name their `window` and its parameter."""
    message = f"LALSuite cannot write {path}; make room there, or set TMPDIR if it is temporary."
    with failing_as(message, kind=WriteError):
        lalpulsar.WriteSFTVector2NamedFile(sfts, str(path), window, parameter, comment)
