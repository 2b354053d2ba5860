"""What the header of a toplist says of the search that wrote it.

Regions that the user does not size are sized from that. Headers are only read for what they can
add, so anything that is missing or unreadable counts as unknown.
"""

import math
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ..parameters import ORBIT, SPINS
from .numbers import number_in

SKY_AXIS = "sky"  # both angles, in radians
AXES = (*SPINS, SKY_AXIS, *ORBIT)
Sizes = tuple[tuple[str, float], ...]  # by the names of `AXES`

_ARGUMENT = re.compile(r"^%% argv\[\d+\]: '(.*)'$", re.MULTILINE)
_COMMAND = re.compile(r"^%% cmdline: (.*)$", re.MULTILINE)
_PYFSTAT_GRID = re.compile(r"^# search: \w*Grid\w*", re.MULTILINE)
_PYFSTAT_ENTRY = re.compile(r"'(\w+)': (\[[^\]]*\]|[^,\n]*)")
_FLAGS = dict(zip(SPINS, ("Freq", "f1dot", "f2dot", "f3dot"), strict=True))
_ORBIT_FLAGS = {name: f"orbit{name}" for name in ORBIT}
_GCT_SHORT = {"f": "Freq", "b": "FreqBand", "g": "gammaRefine", "G": "gamma2Refine", "T": "tStack"}
_GCT_SHORT |= {"m": "mismatch1"}
_COHERENT_SHORT = {"f": "Freq", "b": "FreqBand", "m": "f1dotBand", "r": "dFreq", "e": "df1dot"}
_COHERENT_SHORT |= {"z": "AlphaBand", "c": "DeltaBand", "l": "dAlpha", "g": "dDelta"}
_COHERENT_SHORT |= {"R": "skyRegion", "X": "metricMismatch"}
# LALSuite's numbers for the kinds of grid, and its defaults.
_FLAT_GRIDS, _METRIC_GRID, _SKY_FILES, _TEMPLATE_FILE = (0, 1), 2, (3, 4), 6
_LATTICES = 8, 9
_SKY_STEP, _GCT_MISMATCH, _COHERENT_MISMATCH = 1e-3, 0.3, 0.02


@dataclass(frozen=True)
class Search:
    """A search's segments and grid, as far as they are known.

    Attributes
    ----------
    program
        Its name, or empty for a plain table.
    nsegs, segment_seconds, start
        The number of segments. With their length, it is the most that follow each other from the
        GPS time `start` on, or from the start of the data.
    segment_file
        The name under which the search read its segments.
    mismatch, by_metric
        The largest mismatch of a grid that was laid out by the metric, and that grid's axes.
    steps
        The grid's steps along any other axes.
    ranges
        How far the search reached along each axis, which is 0 for a parameter that it held fixed.
    sums_segments
        Whether its 2F is the sum over the segments, and not their mean.
    """

    program: str = ""
    nsegs: int | None = None
    segment_seconds: float | None = None
    start: float | None = None
    segment_file: Path | None = None
    mismatch: float = 0.0
    by_metric: tuple[str, ...] = ()
    steps: Sizes = ()
    ranges: Sizes = ()
    sums_segments: bool = False


@dataclass(frozen=True)
class Toplist:
    """The rows of a file from its line `first_line` on, and the `band` (Hz) that was searched.

    `statistic` is the heading of the column with the search's statistic, or empty if it has none.
    """

    path: Path
    first_line: int = 0
    search: Search = Search()
    band: tuple[float, float] | None = None
    statistic: str = ""


def read_header(comments: str, path: Path, line: int) -> Toplist:
    """Return what the `comments` above a table's `line` say of the search."""
    if words := _ARGUMENT.findall(comments):
        if "GCT" in words[0]:
            return _of_gct(_Options.of(words, _GCT_SHORT), path, line)
    elif (command := _COMMAND.search(comments)) and "ComputeFstatistic" in command[1]:
        words = _words(command[1])
        return _of_coherent_search(_Options.of(words, _COHERENT_SHORT), path, line)
    elif _PYFSTAT_GRID.search(comments):
        return _of_pyfstat(dict(_PYFSTAT_ENTRY.findall(comments.replace("\n#", "\n"))), path, line)
    return Toplist(path, line)


def read_weave_header(header: Mapping[str, object], path: Path) -> Toplist:
    """Return what the primary header of Weave's output says."""
    given = {key.lower(): str(value).strip().strip('"') for key, value in header.items()}
    options = _Options({key.removeprefix("progarg "): text for key, text in given.items()})
    ends = {
        name: (options.number(f"semiparam min{flag}"), options.number(f"semiparam max{flag}"))
        for name, flag in _FLAGS.items()
    }
    ranges = {name: high - low for name, (low, high) in ends.items()}
    is_directed = options.span("alpha") == options.span("delta") == 0
    mismatch = options.number("semi-max-mismatch")
    nsegs = int(options.number("nsegment")) or None
    search = Search(
        "Weave",
        nsegs,
        segment_file=_beside(path, options.text("setup-file")),
        mismatch=mismatch + options.number("coh-max-mismatch") * (nsegs != 1),
        by_metric=AXES if mismatch else (),
        ranges=_sizes(ranges | {SKY_AXIS: 0 if is_directed else math.inf})
        if any(ends["F0"])
        else (),
    )
    return Toplist(path, 0, search, ends["F0"] if ranges["F0"] else None)


@dataclass(frozen=True)
class _Options:
    """A program's options, by their long names in lower case."""

    texts: Mapping[str, str]
    is_whole: bool = True  # or else a file of options may have set others

    @classmethod
    def of(cls, words: list[str], short: Mapping[str, str]) -> "_Options":
        texts = {}
        for word, following in zip(words, [*words[1:], ""], strict=False):
            if match := re.fullmatch(r"--([\w-]+)(?:=(.*))?|-([A-Za-z])(.+)?", word):
                key = match[1] or short.get(match[3], "")
                texts[key.lower()] = (match[2] or match[4] or following).strip('"')
        return cls(texts, not any(word.startswith("@") for word in words))

    def text(self, key: str) -> str:
        return self.texts.get(key.lower(), "")

    def number(self, key: str, default: float = 0.0) -> float:
        value = number_in(self.text(key))
        return default if value is None else value

    def reach(self, key: str) -> float:
        """Return the size of a band, which is 0 if it was not set, or NaN if that is not known."""
        return abs(self.number(key, 0.0 if self.is_whole and not self.text(key) else math.nan))

    def span(self, key: str) -> float | None:
        """Return the size of a range that is written as "low,high"."""
        ends = [number_in(part) for part in self.text(key).split(",")]
        return None if None in ends else ends[-1] - ends[0]  # type: ignore[operator]

    @property
    def band(self) -> tuple[float, float] | None:
        low, width = self.number("Freq"), self.number("FreqBand")
        return (low, low + width) if low > 0 < width else None


def _of_gct(options: _Options, path: Path, line: int) -> Toplist:
    steps = {name: options.number(f"d{flag}") for name, flag in _FLAGS.items()}
    steps["F1"] /= max(options.number("gammaRefine"), 1)
    steps["F2"] /= max(options.number("gamma2Refine"), 1)
    ranges = {name: options.reach(f"{flag}Band") for name, flag in _FLAGS.items()}
    for name in SPINS[1:]:  # the fine grid fills a whole coarse step around each coarse point
        ranges[name] += options.number(f"d{_FLAGS[name]}") * bool(ranges[name])
    grid = options.number("gridType1", _METRIC_GRID if options.is_whole else math.nan)
    if grid in _FLAT_GRIDS:
        steps[SKY_AXIS] = max(options.number(key, _SKY_STEP) for key in ("dAlpha", "dDelta"))
    ranges[SKY_AXIS] = _sky_range(
        options.text("skyGridFile" if grid in _SKY_FILES else "skyRegion")
    )
    seconds = options.number("tStack") or None
    search = Search(
        "the GCT search",
        max(int(options.number("nStacksMax")), 1) if seconds else None,
        seconds,
        options.number("minStartTime1") or None,
        _beside(path, options.text("segmentList")),
        options.number("mismatch1", _GCT_MISMATCH) * (grid == _METRIC_GRID),
        (SKY_AXIS,) * (grid == _METRIC_GRID),
        _sizes({name: step for name, step in steps.items() if step}),
        _sizes(ranges),
    )
    return Toplist(path, line, search, options.band)


def _of_coherent_search(options: _Options, path: Path, line: int) -> Toplist:
    flags, grid = _FLAGS | _ORBIT_FLAGS, options.number("gridType")
    steps = {name: options.number(f"d{flag}") for name, flag in flags.items()}
    ranges = {name: options.reach(f"{flag}Band") for name, flag in flags.items()}
    region = options.text("gridFile" if grid in _SKY_FILES else "skyRegion")
    ranges[SKY_AXIS] = options.reach("AlphaBand") + options.reach("DeltaBand")
    if region or grid in _SKY_FILES:
        ranges[SKY_AXIS] = _sky_range(region)
    if grid in _FLAT_GRIDS:
        steps[SKY_AXIS] = max(options.number(key, _SKY_STEP) for key in ("dAlpha", "dDelta"))
    by_metric = (*SPINS, SKY_AXIS) if grid in (_METRIC_GRID, *_LATTICES) else ()
    start, end = options.number("minStartTime"), options.number("maxStartTime")
    search = Search(
        "ComputeFstatistic_v2",
        1,
        end - start if end > start else None,
        start or None,
        mismatch=options.number("metricMismatch", _COHERENT_MISMATCH) * bool(by_metric),
        by_metric=by_metric,
        steps=_sizes({name: step for name, step in steps.items() if step}),
        ranges=() if grid == _TEMPLATE_FILE else _sizes(ranges),
    )
    return Toplist(path, line, search, options.band)


def _of_pyfstat(entries: Mapping[str, str], path: Path, line: int) -> Toplist:
    """A grid is one value, or the lowest, the highest and the step, or with `input_arrays` all."""

    def numbers(key: str) -> list[float]:
        cells = re.sub(r"np\.\w+|[()\[\]]", "", entries.get(key, "")).split(",")
        return [value for value in map(number_in, cells) if value is not None]

    grids = {name: numbers(f"{name}s") for name in (*SPINS, "Alpha", "Delta")}
    is_even = entries.get("input_arrays") != "True"
    ends = {name: grid[:2] if is_even else grid for name, grid in grids.items() if grid}
    ranges = {name: max(each) - min(each) for name, each in ends.items()}
    steps = {name: abs(grid[2]) for name, grid in grids.items() if is_even and len(grid) == 3}
    for sizes in ranges, steps:
        if angles := [sizes.pop(name) for name in ("Alpha", "Delta") if name in sizes]:
            sizes[SKY_AXIS] = math.hypot(*angles)
    nsegs = max(int(next(iter(numbers("nsegs")), 1)), 1)
    search = Search(
        "PyFstat's grid", nsegs, steps=_sizes(steps), ranges=_sizes(ranges), sums_segments=True
    )
    band = (min(ends["F0"]), max(ends["F0"])) if ranges.get("F0") else None
    return Toplist(path, line, search, band)


def _words(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError:
        return [*command.split(), "@"]  # as if some options were not shown


def _sky_range(region: str) -> float:
    """Return 0 for a region or a grid that is one point, and NaN for the name of a file."""
    if not region.lstrip().startswith(("(", "{")):
        return math.inf if region.lower() == "allsky" else math.nan
    return 0.0 if len(re.findall(r"[^\s,;(){}]+", region)) == 2 else math.inf


def _sizes(by_axis: Mapping[str, float]) -> Sizes:
    """Round them, so that the jobs of one search count as one, and leave out any unknown."""
    return tuple((name, float(f"{size:.3g}")) for name, size in by_axis.items() if size >= 0)


def _beside(toplist: Path, name: str) -> Path | None:
    """Return a file that the search named, if it lies where the search is likely to have run."""
    if "\0" in name or len(name) > 255:
        return None
    folders = toplist.absolute().parents
    return next((each / name for each in folders[:2] if name and (each / name).is_file()), None)
