"""Lists of known lines and combs."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...text import read_text
from ..notes import Note, logger, noting
from .line_rows import COLUMNS, FORM, rows_of

_SITES = {
    "lho": "H1",
    "hanford": "H1",
    "llo": "L1",
    "livingston": "L1",
    "virgo": "V1",
    "kagra": "K1",
}
_SITE = re.compile(r"(?<![A-Za-z])(?:lho|llo)|LHO|LLO|(?i:hanford|livingston|virgo|kagra)")
# After an observing run, or no letter of the same case. "v1" is always a version.
_DETECTOR = re.compile(
    r"(?:(?<![A-Z])|(?<=O\d[A-C]))(?:[HLVKG]1|H2)(?!\d)"
    r"|(?:(?<![A-Za-z])|(?<=[Oo]\d[a-c]))(?:[hlkg]1|h2)(?!\d)"
)
_MAX_LINES = 10_000_000  # of one list, with its combs spelled out; LIGO's have some thousands
_RUN = re.compile(r"(?<![A-Za-z])[Oo]([1-9])(?!\d)")
_AFTER_O3 = 1_300_000_000  # GPS


def read_lines(path: Path, start: int, note: Note = logger.warning) -> Array:
    """Return the lower and upper edge (Hz) of each line, for data that begin at GPS `start`.

    The columns, split by commas, semicolons or spaces, are LIGO's: frequency or spacing, type,
    offset, first and last harmonic, left and right width. A list of unidentified lines has only
    the first.
    """
    rows = dict(rows_of(read_text(path), path, note))
    whole = [line for line, values in rows.items() if len(values) == COLUMNS]
    runs = {int(run) > 3 for run in _RUN.findall(path.stem)}
    is_recent = runs.pop() if len(runs) == 1 else start >= _AFTER_O3
    edges = [np.empty((0, 2))]
    count = 0.0
    for line, values in rows.items():
        if len(values) == 1 or (len(values) == 2 and not whole):
            values = [values[0], 0, 0, 1, 1, 0, 0]
        if fault := _fault(values):
            raise InputError(f"{path}, line {line}: this is not a line or comb, as {fault}; {FORM}")
        if (count := count + values[4] - values[3] + 1) > _MAX_LINES:
            raise InputError(f"{path}, line {line}: there are too many harmonics; give fewer.")
        if values[1] == 3:
            note("its crowded bands, of type 3, are not used.")
        edges.append(_spelled_out(values, is_recent))
    if not rows:
        note("it has no row that starts with a frequency, and so gives no lines.")
    if whole and (bare := sorted(rows.keys() - set(whole))):
        more = f" and {len(bare) - 1} more" * (len(bare) > 1)
        note(f"only a frequency is given on line {bare[0]}{more}; such a line has no width.")
    return np.vstack(edges)


def _fault(values: list[float]) -> str:
    if len(values) < COLUMNS:
        return f"it starts with {len(values)} numbers"
    spacing, kind, offset, first, last, *_ = values
    if kind not in range(4):
        return f"its type is {kind:g}, and not 0 to 3"
    if first % 1 or last % 1 or last < first:
        return f"its harmonics run from {first:g} to {last:g}"
    if spacing < 0 or max(spacing, offset) <= 0 or max(map(abs, values)) > _MAX_LINES:
        return "its frequency is not above 0, or a number is far too large"
    return ""


def _spelled_out(values: list[float], is_recent: bool) -> Array:
    """Type 0 is a line, 1 a comb of fixed width, 2 one of growing width, and 3 a crowded band.

    Since O4, the stated width of type 2 is that of its first visible harmonic.
    """
    spacing, kind, offset, first, last, left, right = values
    if kind == 3:  # mostly clean between its lines, so LALSuite too leaves it out
        return np.empty((0, 2))
    harmonics = np.arange(first, last + 1)[:, None] if kind or first else np.ones((1, 1))
    centres = offset + spacing * harmonics
    growth = np.abs(centres / (centres[0, 0] or 1) if is_recent else harmonics)
    return centres + np.array([-abs(left), abs(right)]) * (growth if kind == 2 else 1)


def lines_by_detector(
    files: Mapping[str, Iterable[Path]], detectors: tuple[str, ...], start: int
) -> dict[str, Array]:
    """Return each detector's lines. A file under "" belongs to the detector in its name, or all."""
    lines = {detector: np.empty((0, 2)) for detector in detectors}
    with noting() as note_for:
        for given, paths in files.items():
            if given and not re.fullmatch(r"[A-Z]\d", given):
                raise InputError(f"line-files names {given!r}; name detectors, such as H1.")
            for path in paths:
                edges = read_lines(path, start, note_for(path))
                note = note_for(path)
                for detector in _owners(path, given, detectors, note):
                    lines[detector] = np.vstack([lines[detector], edges])
    return lines


def _owners(path: Path, given: str, detectors: tuple[str, ...], note: Note) -> list[str]:
    named = [given] if given else _named_in(path.stem)
    if not named and re.fullmatch(r"[HLVKG]1|LHO|LLO", path.parent.name):
        named = _named_in(path.parent.name)
    owners = [detector for detector in detectors if detector in (named or detectors)]
    if not owners:
        note(f"these lines are of {', '.join(named)}, which has no SFTs here, and are not used.")
    elif not given:
        why = "by the file's name" if named else "as the file's name has no detector"
        note(f"these lines are assumed to be in {', '.join(owners)}, {why}.")
    return owners


def _named_in(name: str) -> list[str]:
    found = [each.upper() for each in _DETECTOR.findall(name)]
    found += [_SITES[each.lower()] for each in _SITE.findall(name)]
    if len(found) > 1 and re.search(r"[a-z][_.-]?V1$", name):  # a version, as in H1_lines_V1
        found.remove("V1")
    return found
