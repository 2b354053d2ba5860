"""Calling LALSuite: the ephemeris, and errors that users can read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import lal
import lalpulsar
from solar_system_ephemerides import body_ephemeris_path

from ..errors import InputError


def ephemeris_files() -> tuple[str, str]:
    """Return the paths of the Earth's and the Sun's DE405 ephemerides."""
    return str(body_ephemeris_path("earth", "DE405")), str(body_ephemeris_path("sun", "DE405"))


@cache
def ephemeris() -> Any:
    """Return LALSuite's ephemeris, read once in each process."""
    return lalpulsar.InitBarycenter(*ephemeris_files())


def file_pattern(paths: Sequence[Path]) -> str:
    """Return the LALSuite pattern that matches just these files."""
    return ";".join(map(str, paths))


@contextmanager
def failing_as(message: str) -> Iterator[None]:
    """Keep LALSuite's error trace off the terminal, and raise `message` if a call fails."""
    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        yield
    except RuntimeError as error:
        raise InputError(message) from error
    finally:
        lal.ClobberDebugLevel(level)
