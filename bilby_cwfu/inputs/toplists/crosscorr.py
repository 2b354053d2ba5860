"""The toplists of lalpulsar_crosscorr_v2, which have no header and no sky position."""

import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ...errors import GPS_RANGE, InputError
from ...parameters import SPINS
from ..notes import Note
from .searches import SKY_AXIS, Search

# Its orbits are circular, so its time of ascension is tp.
HEADINGS = ["freq", "tp", "argp", "asini", "ecc", "period", "estSens", "evSquared", "rho"]
SEARCH = Search(ranges=tuple((axis, 0.0) for axis in (*SPINS[1:], SKY_AXIS, "ecc", "argp")))
_LOG_BYTES = 2**16
_LOG_KEYS = {"alphaRad": "Alpha", "deltaRad": "Delta", "refTime": "epoch"}


def is_crosscorr_row(line: str) -> bool:
    try:
        frequency, tp, argp, asini, ecc, period, _, _, _ = map(float, line.split())
    except ValueError:
        return False
    binary = GPS_RANGE[0] < tp < GPS_RANGE[1] and min(asini, period) > 0
    return frequency > 0 and argp == ecc == 0 and (binary or asini == period == tp == 0)


def missing_values(path: Path, has_sky: bool, note: Note) -> dict[str, float]:
    """Return what the toplist leaves out, from the search's log in the same folder."""
    note("it is read as a toplist of lalpulsar_crosscorr_v2, with F1 = 0.")
    folder = path.absolute().parent
    logs = _logs(folder, folder.stat().st_mtime_ns).get(path.name.removesuffix(".gz"), [])
    if logs and all(log == logs[0] for log in logs):
        note("what it does not state is taken from the search's log beside it.")
        return {"F1": 0.0, "Alpha": 0.0, "Delta": 0.0} | logs[0]
    if not has_sky:
        raise InputError(
            f"{path} is a CrossCorr toplist, which has no sky position; put the search's "
            "--logFilename beside it, or set prior-dict = {Alpha: ..., Delta: ...} in radians."
        )
    return {"F1": 0.0, "Alpha": 0.0, "Delta": 0.0}


@lru_cache(1)
def _logs(folder: Path, modified_ns: int) -> dict[str, list[dict[str, float]]]:
    """Return what each log in a folder says, by the name of its toplist."""
    logs: dict[str, list[dict[str, float]]] = {}
    for path in folder.iterdir():
        with suppress(OSError, ValueError):
            small = path.is_file() and path.stat().st_size < _LOG_BYTES
            if small and (text := path.read_text()).lstrip().startswith("[UserInput]"):
                entries = dict(re.findall(r'^(\w+) = "?(.*?)"?;$', text, re.MULTILINE))
                name = Path(entries.get("toplistFilename", "toplist_crosscorr.dat")).name
                given = {_LOG_KEYS[key]: float(entries[key]) for key in entries.keys() & _LOG_KEYS}
                logs.setdefault(name, []).append(given)
    return logs
