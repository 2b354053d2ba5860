"""Files of ``key = value`` lines: LALSuite's ``.loudest``, and PyFstat's ``.cff`` and ``.par``.

So are the options of Makefakedata, in which the hardware injections are published. Unlike those of
a TEMPO par file, their spins are the wave's own.
"""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, gps_time
from ...orbit import periapsis_lag
from ...parameters import SKY, SPINS
from .. import angles
from ..notes import Note
from ..numbers import NumberReader
from ..units import conversion
from . import orbit_names
from .columns import is_of_glitch, meaning, unit_of
from .comments import GLITCH_NOTE, TRANSIENT_NOTE, lalsuite_time, read_statement

_READ = frozenset({*SPINS, *SKY, *orbit_names.PARTS, "epoch", "start", "tp_ns", "arrival"})
# Makefakedata's older keys. Its longitude and latitude are equatorial.
_OLDER = {"longitude": "Alpha", "latitude": "Delta", "starttime": "start", "reftimemjd": "epoch"}
_OLDER |= {"orbitsemimajoraxis": "asini", "orbittpssbsec": "tp", "orbittpssbmjd": "tp"}
_OLDER |= {"orbittpssbnan": "tp_ns", "orbittperissbsec": "arrival", "orbittperissbns": "tp_ns"}
_OF_SIMULATION = re.compile(
    r"out\w+|TDD\w+|frameDesc|logfile|IFOs?|detector|ephem\w+|duration|timestampsFiles?|fmin|Band"
    r"|Tsft|SFToverlap|(SFT)?window\w*|tukeyBeta|noise\w+|sqrtSX|inFr\w+|sourceDeltaT|randSeed"
    r"|generationMode|hardwareTDD|actuation\w*|exactSignal|SFTversion|debug\w*",
    re.IGNORECASE,
)
_HARMLESS = re.compile(
    r"d?(h0|cosi(ota)?|aPlus|aCross|psi|phi0?)|[A-E]d|Sinv_Tsft|F[ab]|twoF\w*|log10BSGL\w*|AmpFisher"
    r"|transient(WindowType|StartTime|Tau|TauDays)"
    r"|MaxtwoF|theta0_(index|idx)|\w+_std|transient_\w+",
    re.IGNORECASE,
)
_ENTRY = re.compile(r"(?:^|[;{])\s*(\w+)\s*=\s*\"?([^;}\"]*)")
_LALSUITE = re.compile(r"^(?:[^#%,\n]*[;{])?[ \t]*Freq[ \t]*=[ \t]*\"?\+?\d", re.MULTILINE)
_KEY = re.compile(r"(?:^|[;{])[ \t]*(\w+)[ \t]*=[ \t]*\S", re.MULTILINE)
_SOURCES_OPTION = re.compile(r"\binjectionSources\s*=\s*[\"']?(?=\s*\{)")


def is_sources(text: str) -> bool:
    start = text[:100_000]
    keys = set(_KEY.findall(re.sub("[#%].*", "", start)))
    # An F0 alone may be TEMPO's, and a tref alone the title of a table.
    is_pyfstat = "# PyFstat:" in start and "tref" in keys
    words = {key.lower() for key in keys}
    is_wave = "f0" in words and not words.isdisjoint({"tref", "alpha", "longitude"})
    is_older = "f0" in keys and not keys.isdisjoint({"RA", "aPlus", "h0"})
    is_lalsuite = "injectionSources" in keys or bool(_LALSUITE.search(start))
    return is_pyfstat or is_wave or is_older or is_lalsuite


def read_sources(text: str, path: Path, note: Note) -> pd.DataFrame:
    """Return a candidate for each ``[section]`` or ``{...}``, or else one for the whole file."""
    sections: list[dict[str, float]] = [{}]
    for number, line in enumerate(text.split("\n"), 1):
        line = _SOURCES_OPTION.sub("", re.split("[#%]", line)[0]).strip()
        for part in re.split(r"(?=\{)", line):
            if re.fullmatch(r"\[.*\]", part) or part.startswith("{"):
                sections.append({})
            for key, value in _ENTRY.findall(part):
                try:
                    _enter(sections[-1], key, value.strip(), number, note)
                except InputError as error:
                    raise InputError(f"{path}, line {number}: {error}") from error
    fixed = {} if _LALSUITE.search(text) else _held_fixed(text, path, note)
    rows = [fixed | section for section in sections if "line" in section]
    if not rows:
        raise InputError(f"{path} has no source; give its Freq, Alpha and Delta.")
    if not all("F1" in row for row in rows):
        note("a source without a spin-down is taken to have none.")
    for row in rows:
        try:
            _complete(row, note)
        except InputError as error:
            raise InputError(f"{path}, line {row['line']}: {error}") from error
    return pd.DataFrame([{"F1": 0.0} | row for row in rows])


def _complete(source: dict[str, float], note: Note) -> None:
    """Check that a source is whole, and turn its other times into "epoch" and "tp"."""
    for name in [name for name in ("F0", *SKY) if name not in source]:
        raise InputError(f"this source has no {'Freq or F0' if name == 'F0' else name}; add it.")
    if (start := source.pop("start", None)) and "epoch" not in source:
        note("it has no refTime, so its startTime is the reference time, as in Makefakedata_v4.")
        source["epoch"] = gps_time("startTime", start)
    if len(source.keys() & {"tp", "tasc", "arrival"}) > 1:
        raise InputError("the orbit's phase is given twice; keep one.")
    argp = source.get("argp", 0.0)
    ecc = source.get("ecc", 0.0)
    if "tasc" in source:
        source["tp"] = source.pop("tasc") + float(periapsis_lag(source.get("period", 0.0), argp))
    if "arrival" in source:  # of the wave that left at periapsis, later by its way across the orbit
        delay = source.get("asini", 0.0) * (1 - ecc) * math.sin(argp)
        source["tp"] = source.pop("arrival") - delay
    if (nanoseconds := source.pop("tp_ns", 0.0)) and "tp" in source:
        source["tp"] += 1e-9 * nanoseconds
    if "asini" not in source and any(source.get(name) for name in ("period", "tp", "ecc")):
        raise InputError("the orbit has no asini; add it.")


def _held_fixed(text: str, path: Path, note: Note) -> dict[str, float]:
    """PyFstat's par files list what was sampled, and leave the rest to the priors in the header."""
    try:
        header = read_statement("\n".join(re.findall(r"(?m)^#.*", text)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    for remark in header.remarks if header.is_search else ():
        note(remark)
    return header.values.given if header.is_search else {}


def _enter(source: dict[str, float], key: str, text: str, line: int, note: Note) -> None:
    name = _OLDER.get(key.lower()) or meaning(key) or ""
    is_off = key == "lineFeature" and text.lower() in ("0", "false", "no")
    if _OF_SIMULATION.fullmatch(key) or is_off:
        return
    if key in ("injectionSources", "parfile"):
        raise InputError(f"{key} names other files; give those as the candidates.")
    if name != "start":
        source.setdefault("line", line)
    if is_of_glitch(key):
        note(GLITCH_NOTE)
        return
    if _HARMLESS.fullmatch(key):
        is_window = key.lower() == "transientwindowtype" and text.lower() != "none"
        if is_window or key.startswith("transient_"):
            note(TRANSIENT_NOTE)
        return
    if name in source:
        raise InputError(f"{key} is given twice; start each source with a [section] of its own.")
    unit = None if key.lower() in _OLDER else unit_of(key)
    if name in SKY and angles.is_sexagesimal(text):
        source[name] = float(angles.sexagesimal(name, [text])[0])
    elif name in ("epoch", "tp", "start") and not unit:
        time = lalsuite_time(key, f"{text}MJD" if key.upper().endswith("MJD") else text)
        source[name] = gps_time(key, time) if name == "epoch" else time
    elif name in _READ:
        value = NumberReader().column(key, [text], optional=False)
        if name in SKY:
            source[name] = float(angles.in_radians(name, value, unit or "rad")[0])
        elif not unit and (choice := orbit_names.doubted_unit(key.lower(), name, value)):
            raise InputError(f"the unit of {key} may be {choice}; use LALSuite's keys and units.")
        else:
            source[name] = float(conversion(name, unit)(value)[0])
    elif name != "unsupported" or np.any(NumberReader().column(key, [text], optional=False)):
        raise InputError(
            f"{key} cannot be followed up; give spins up to f3dot, and a steady orbit."
        )
