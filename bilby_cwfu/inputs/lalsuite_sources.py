"""LALSuite's ``key = value`` files: PyFstat's ``.cff`` signals, and a search's ``.loudest``."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, gps_time
from ..parameters import ORBIT, SKY, SPINS
from . import angles
from .columns import meaning
from .comments import TRANSIENT_NOTE
from .notes import Note
from .numbers import NumberReader

_READ = frozenset({*SPINS, *SKY, *ORBIT, "epoch"})
_HARMLESS = re.compile(
    r"d?(h0|cosi|aPlus|aCross|psi|phi0?)|[A-E]d|Sinv_Tsft|F[ab]|twoF\w*|log10BSGL\w*|AmpFisher"
    r"|transient(WindowType|StartTime|Tau|TauDays)",
    re.IGNORECASE,
)
_ENTRY = re.compile(r"(?:^|[;{])\s*(\w+)\s*=\s*\"?([^;}\"]*)")


def is_sources(text: str) -> bool:
    return bool(re.search(r"^(?:[^#%,\n]*[;{])?[ \t]*Freq *= *\d", text[:100_000], re.MULTILINE))


def read_sources(text: str, path: Path, note: Note) -> pd.DataFrame:
    """Return a candidate for each ``[section]``, or for the whole file if it has none."""
    sections: list[dict[str, float]] = [{}]
    for number, line in enumerate(text.split("\n"), 1):
        line = re.split("[#%]", line)[0].strip()
        if re.fullmatch(r"\[.*\]", line) or line.startswith("{"):
            sections.append({})
        for key, value in _ENTRY.findall(line):
            sections[-1].setdefault("line", number)
            try:
                _enter(sections[-1], key, value.strip(), note)
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from error
    rows = [{"F1": 0.0} | section for section in sections if section]
    for row in rows:
        for name in [name for name in ("F0", *SKY) if name not in row]:
            key = "Freq" if name == "F0" else name
            raise InputError(f"{path}, line {row['line']}: this source has no {key}; add it.")
        if "asini" not in row and row.get("period"):
            raise InputError(f"{path}, line {row['line']}: the orbit has no orbitasini; add it.")
    return pd.DataFrame(rows)


def _enter(source: dict[str, float], key: str, text: str, note: Note) -> None:
    name = meaning(key) or ""
    if _HARMLESS.fullmatch(key):
        if key.lower() == "transientwindowtype" and text.lower() != "none":
            note(TRANSIENT_NOTE)
        return
    if name in source:
        raise InputError(f"{key} is given twice; start each source with a [section] of its own.")
    if name in SKY and angles.is_sexagesimal(text):
        source[name] = float(angles.sexagesimal(name, [text])[0])
    elif name in _READ:
        value = NumberReader().column(key, [text], optional=False)
        value = angles.in_radians(name, value, "rad") if name in SKY else value
        source[name] = gps_time(key, text) if name == "epoch" else float(value[0])
    elif name != "unsupported" or np.any(NumberReader().column(key, [text], optional=False)):
        raise InputError(
            f"{key} cannot be followed up; give spins up to f3dot, and a steady orbit."
        )
