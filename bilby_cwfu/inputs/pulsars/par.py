"""TEMPO parameter files, which describe a pulsar's rotation."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ..purpose import Purpose
from ..tables.comments import GLITCH_NOTE
from .ephemeris import Ephemeris
from .pulsar import wave_of

OWN_MARK = "# An ephemeris from a follow-up by bilby_cwfu"  # the first line of a run's own files
_MARKS = re.compile(r"^[ \t]*(PEPOCH[ \t]+\d|F0[ \t]+[\d.]+[ \t]*$)", re.MULTILINE)


def is_par(text: str) -> bool:
    return bool(_MARKS.search(text[:100_000]))


def entries_of(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """Yield the number, the key and the further words of each line that has a value."""
    for number, line in enumerate(text.split("\n"), 1):
        key, *words = re.sub(r"(^|\s)[#%].*", "", line).split() or [""]
        if words and key.upper() not in ("C", "CC"):  # TEMPO's comments
            yield number, key.upper(), words


def read_par(text: str, path: Path, purpose: Purpose) -> pd.DataFrame:
    """Return one candidate, with twice the rotation's frequency and its derivatives."""
    entries = list(entries_of(text))
    # Our own glitch model fitted that glitch, and so can again. Any other may be beyond it.
    if text.startswith(OWN_MARK) and any(key == "GLEP_1" for _, key, _ in entries):
        entries = [each for each in entries if not re.fullmatch(r"GL(EP|PH|F[01])_1", each[1])]
        purpose.note(GLITCH_NOTE)
    pulsar = Ephemeris(entries, str(path), str(path))
    row = wave_of(pulsar, purpose)
    if "PEPOCH" not in pulsar and not purpose.only_names:
        raise InputError(f"{path} has no PEPOCH; add it.")
    return pd.DataFrame([row | {"name": row["name"] or path.stem}])
