"""What the header of a toplist says of the search that wrote it.

Regions that the user does not size are sized from that. Headers are only read for what they can
add, so anything that is missing or unreadable counts as unknown.
"""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ...errors import GPS_RANGE
from ...parameters import ORBIT, SKY, SPINS
from ..numbers import number_in
from . import sky_grids
from .program_options import Options, beside
from .searches import AXES, SKY_AXIS, Search, Sizes, Times, Toplist
from .sky_grids import SkyGrid

_ARGUMENT = re.compile(r"^%% argv\[\d+\]: '(.*)'$", re.MULTILINE)
_COMMAND = re.compile(r"^%% cmdline: (.*)$", re.MULTILINE)
_LOADED = re.compile(r"^%% Loaded SFTs: *\[(.*)\]", re.MULTILINE)
_SPANNED = re.compile(
    r"^%% GPS starttime *= *(\d+).*\n%% Total time spanned *= *(\d+)", re.MULTILINE
)
_PYFSTAT_GRID = re.compile(r"^# search: (\w*Grid\w*)", re.MULTILINE)
_PYFSTAT_ENTRY = re.compile(r"'(\w+)': (.*?)(?=,\s+'\w+': |\s*\}|\Z)", re.DOTALL)
_NUMBER = re.compile(r"(?<![\w.])[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?")
_DETECTOR = re.compile(r"\b[A-Z]\d\b")
_FLAGS = dict(zip(SPINS, ("Freq", "f1dot", "f2dot", "f3dot"), strict=True))
_ORBIT_FLAGS = {name: f"orbit{name}" for name in ORBIT}
_GCT_SHORT = {"f": "Freq", "b": "FreqBand", "g": "gammaRefine", "G": "gamma2Refine", "T": "tStack"}
_GCT_SHORT |= {"m": "mismatch1"}
_COHERENT_SHORT = {"f": "Freq", "b": "FreqBand", "m": "f1dotBand", "r": "dFreq", "e": "df1dot"}
_COHERENT_SHORT |= {"z": "AlphaBand", "c": "DeltaBand", "l": "dAlpha", "g": "dDelta"}
_COHERENT_SHORT |= {"R": "skyRegion", "X": "metricMismatch"}
# LALSuite's numbers for the kinds of grid, and its defaults.
_FLAT_GRIDS, _METRIC_GRID, _SKY_FILES, _TEMPLATE_FILE = (0, 1), 2, (3, 4), 6
_SQUARE_LATTICE, _AGE_BRAKING_LATTICE = 8, 9
_SKY_STEP, _GCT_MISMATCH, _COHERENT_MISMATCH = 1e-3, 0.3, 0.02
# LALSuite's metric grid allows its mismatch in each of these: F0, F1 and the sky.
_METRIC_GRID_PARTS = 3


def read_header(comments: str, path: Path, line: int) -> Toplist:
    """Return what the `comments` above a table's `line` say of the search."""
    if words := _ARGUMENT.findall(comments):
        if "GCT" in words[0] or "--DataFiles1" in comments:  # the program may have been renamed
            return _of_gct(Options.of(words, _GCT_SHORT, path), path, line)
    elif (command := _COMMAND.search(comments)) and "ComputeFstatistic" in command[1]:
        options = Options.of_command(command[1], _COHERENT_SHORT, path)
        return _of_coherent_search(options, comments, path, line)
    elif kind := _PYFSTAT_GRID.search(comments):
        entries = dict(_PYFSTAT_ENTRY.findall(comments.replace("\n#", "\n")))
        return _of_pyfstat(entries, kind[1], path, line)
    return Toplist(path, line)


def read_weave_header(header: Mapping[str, object], path: Path) -> Toplist:
    """Return what the primary header of the output of Weave or WeaveConcat says."""
    given = {key.lower(): str(value).strip().strip('"') for key, value in header.items()}
    options = Options({key.removeprefix("progarg "): text for key, text in given.items()})
    ends = {
        name: [options.number(f"semiparam {end}{flag}", math.nan) for end in ("min", "max")]
        for name, flag in _FLAGS.items()
    }
    ranges = {name: high - low for name, (low, high) in ends.items()}
    ranges |= dict.fromkeys(SPINS[_count(options.number("nspins", len(SPINS))) + 1 :], 0.0)
    if options.text("freq"):  # a joined file has no options
        is_directed = options.span("alpha") == options.span("delta") == 0
        ranges[SKY_AXIS] = 0.0 if is_directed else math.inf
    nsegs = _count(options.number("nsegment") or options.number("segments")) or None
    mismatch = options.number("semi-max-mismatch")
    coherent_mismatch = options.number("coh-max-mismatch") * (nsegs != 1)
    own_segments = path if options.text("segment-info") == "TRUE" else None
    search = Search(
        program="Weave",
        times=Times(
            nsegs=nsegs,
            is_listed=True,
            segment_file=beside(path, options.text("setup-file")) or own_segments,
            detectors=_detectors(given[key] for key in given if key.startswith("detect")),
        ),
        mismatch=mismatch,
        by_metric=AXES if mismatch else (),
        ranges=_sizes(ranges),
        coherent_mismatch=coherent_mismatch if mismatch else None,
    )
    band = (ends["F0"][0], ends["F0"][1]) if ranges["F0"] > 0 else None
    return Toplist(path, 0, search, band, sft_count=_count(options.number("nsfts")) or None)


def _of_gct(options: Options, path: Path, line: int) -> Toplist:
    ranges = {name: options.reach(f"{flag}Band") for name, flag in _FLAGS.items()}
    steps = {name: options.number(f"d{_FLAGS[name]}") for name in SPINS if ranges[name]}
    if ranges["F1"] > 0:
        steps["F1"] = min(steps["F1"], ranges["F1"])
    for name in SPINS[1:]:  # the fine grid fills a whole coarse step around each coarse point
        ranges[name] += steps.get(name, 0.0)
    grid = options.number("gridType1", _METRIC_GRID if options.is_whole else math.nan)
    sky = _sky_grid(options, grid, "skyGridFile", path)
    refinements = {"F1": options.number("gammaRefine"), "F2": options.number("gamma2Refine")}
    if refinements["F2"] < 0:
        refinements["F2"] = refinements["F1"]
    seconds = options.number("tStack") or None
    search = Search(
        program="the GCT search",
        times=Times(
            nsegs=max(_count(options.number("nStacksMax")), 1) if seconds else None,
            stack_seconds=seconds,
            is_listed=not seconds,
            segment_file=beside(path, options.text("segmentList")),
            start=_gps(options.number("minStartTime1")),
            end=_gps(options.number("maxStartTime1")),
        ),
        steps=_steps(steps | {SKY_AXIS: sky.step}),
        ranges=_sizes(ranges | {SKY_AXIS: sky.reach}),
        refinements=_sizes(refinements),
        sky_mismatch=options.number("mismatch1", _GCT_MISMATCH) * (grid == _METRIC_GRID),
    )
    return Toplist(path, line, search, _band(options))


def _of_coherent_search(options: Options, comments: str, path: Path, line: int) -> Toplist:
    flags = _FLAGS | _ORBIT_FLAGS
    grid = options.number("gridType")
    steps = {name: options.number(f"d{flag}") for name, flag in flags.items()}
    ranges = {name: options.reach(f"{flag}Band") for name, flag in flags.items()}
    sky = _sky_grid(options, grid, "gridFile", path)
    ranges[SKY_AXIS] = sky.reach
    if grid not in _SKY_FILES and not options.text("skyRegion"):
        ranges[SKY_AXIS] = options.reach("AlphaBand") + options.reach("DeltaBand")
    if grid == _AGE_BRAKING_LATTICE:  # whose age and braking indices take the place of the bands
        ranges |= {"F1": math.inf, "F2": math.inf}
    is_lattice = grid in (_SQUARE_LATTICE, _AGE_BRAKING_LATTICE)
    parts = _METRIC_GRID_PARTS if grid == _METRIC_GRID else int(is_lattice)
    mismatch = options.number("metricMismatch", _COHERENT_MISMATCH) * parts
    start = options.number("minStartTime")
    end = options.number("maxStartTime")
    if spanned := _SPANNED.search(comments):
        start = float(spanned[1])
        end = start + float(spanned[2])
    loaded = "".join(_LOADED.findall(comments))
    search = Search(
        program="ComputeFstatistic_v2",
        times=Times(nsegs=1, start=_gps(start), end=_gps(end), detectors=_detectors([loaded])),
        mismatch=mismatch,
        by_metric=(*SPINS, SKY_AXIS) if mismatch else (),
        steps=_steps(steps | {SKY_AXIS: sky.step}),
        ranges=() if grid == _TEMPLATE_FILE else _sizes(ranges),
        coherent_mismatch=0.0,
    )
    sft_count = sum(map(int, re.findall(r":(\d{1,9})", loaded))) or None
    return Toplist(path, line, search, _band(options), sft_count=sft_count)


def _of_pyfstat(entries: Mapping[str, str], kind: str, path: Path, line: int) -> Toplist:
    """A grid of three numbers is the lowest, the highest and the step, unless `input_arrays`."""
    ends = dict[str, tuple[float, float]]()
    steps = dict[str, float]()
    for name in (*SPINS, *SKY):
        text = entries.get(f"{name}s", "").partition("shape=")[0]
        grid = _numbers(text)
        if len(grid) == 3 and entries.get("input_arrays") != "True":
            steps[name] = _even_step(*grid)
            grid = grid[:2] if steps[name] else grid[:1]
        elif len(grid) > 1:  # NumPy prints only the ends of a long array
            listed = _numbers(text.partition("...")[0])
            steps[name] = float(np.diff(np.sort(listed)).max(initial=0.0))
        if grid:
            ends[name] = min(grid), max(grid)
    # NumPy also prints only eight digits, so values that look equal need not be.
    ranges = {
        name: (high - low) or (math.nan if name in steps else 0.0)
        for name, (low, high) in ends.items()
    }
    for sizes in ranges, steps:
        if angles := [sizes.pop(name) for name in SKY if name in sizes]:
            sizes[SKY_AXIS] = math.hypot(*angles)
    nsegs, start, end = (
        next(iter(_numbers(entries.get(key, ""))), 0.0)
        for key in ("nsegs", "minStartTime", "maxStartTime")
    )
    search = Search(
        program="PyFstat's grid",
        times=Times(
            nsegs=max(_count(nsegs), 1),
            start=_gps(start),
            end=_gps(end),
            detectors=_detectors([entries.get("detectors", "")]),
        ),
        steps=_steps(steps),
        ranges=_sizes(ranges),
        coherent_mismatch=math.inf if "Glitch" in kind else 0.0,
        sums_segments=True,
    )
    return Toplist(path, line, search, ends["F0"] if ranges.get("F0", 0) > 0 else None)


def _even_step(low: float, high: float, step: float) -> float:
    """Return PyFstat's step, which it stretches to reach both ends, or 0 for a single point."""
    count = (high - low) / step if step else 0.0
    return abs(high - low) / int(count) if 1 <= count < math.inf else 0.0


def _numbers(text: str) -> list[float]:
    return [value for value in map(number_in, _NUMBER.findall(text)) if value is not None]


def _sky_grid(options: Options, grid: float, file_key: str, path: Path) -> SkyGrid:
    if grid in _SKY_FILES:
        return sky_grids.of_points(options.text(file_key), path)
    reach = sky_grids.of_region(options.text("skyRegion") or "allsky" * options.is_whole).reach
    if grid not in _FLAT_GRIDS:
        return SkyGrid(reach=reach)
    step = max(options.number(key, _SKY_STEP) for key in ("dAlpha", "dDelta"))
    return SkyGrid(reach=reach, step=step)


def _band(options: Options) -> tuple[float, float] | None:
    low = options.number("Freq")
    width = options.number("FreqBand")
    return (low, low + width) if low > 0 < width else None


def _count(value: float) -> int:
    return max(int(value), 0)


def _gps(time: float) -> float | None:
    """Return None for the values, such as 0 and 2³¹ − 1, with which programs say "no limit"."""
    return time if GPS_RANGE[0] < time < 2**31 - 1 else None


def _detectors(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted({name for text in texts for name in _DETECTOR.findall(text)}))


def _steps(by_axis: Mapping[str, float]) -> Sizes:
    return _sizes({name: step for name, step in by_axis.items() if step > 0})


def _sizes(by_axis: Mapping[str, float]) -> Sizes:
    """Round them, so that the jobs of one search count as one, and leave out any unknown."""
    return tuple((name, float(f"{size:.3g}")) for name, size in by_axis.items() if size >= 0)
