"""Small real searches around one star, with the data and the programs' options drawn at random."""

import contextlib
import io
import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from fake_data import SQRT_PSD, START, make_sfts, observing_times
from weave import run_program, write_weave_setup

from bilby_cwfu.data.ephemeris import ephemeris_files
from bilby_cwfu.fstat.reference.engine import _pyfstat

DAY, TSFT = 86400, 1800
TOPLIST, SEGMENTS, SETUP = "toplist", "segments.txt", "setup.fits"
RHO2 = 200, 3000  # the range of the star's ρ² in the SFTs that the search uses
_DETECTORS = ["H1"], ["H1", "L1"], ["H1", "L1"], ["H1", "L1", "V1"]
_ORBIT_FLAGS = {"asini": "orbitasini", "period": "orbitPeriod", "tp": "orbitTp"}
_ORBIT_FLAGS |= {"ecc": "orbitEcc", "argp": "orbitArgp"}
_EARTH_SPEED = 1e-4  # in units of c


@dataclass(frozen=True)
class Draw:
    """The SFTs' `times` and `band`, the `star` at the GPS `epoch`, and the part that is searched.

    The search uses `nsegs` segments of the SFTs from `start` to `end`.
    """

    times: dict[str, list[int]]
    band: tuple[float, float]
    star: dict[str, float]
    epoch: int
    start: int
    end: int
    nsegs: int

    @property
    def starts(self) -> np.ndarray:
        """Those of all the detectors' SFTs."""
        return np.sort(np.concatenate(list(self.times.values())))

    @property
    def is_partial(self) -> bool:
        return self.start > self.starts[0] or self.end < self.starts[-1]

    @property
    def length(self) -> int:
        """That of a segment, in seconds."""
        return (self.end - self.start) // self.nsegs

    def segments(self) -> np.ndarray:
        """Return the GPS start and end of those equal segments that hold some SFTs."""
        edges = self.start + self.length * np.arange(self.nsegs + 1)
        counts = np.diff(np.searchsorted(self.starts, edges))
        return np.column_stack([edges[:-1], edges[1:]])[counts > 8]

    def write_sfts(self, folder: Path, seed: int, with_star: bool = True) -> None:
        make_sfts(folder, self.times, self.band, TSFT, [self.star] * with_star, self.epoch, seed)


def draw(program: str, rng: np.random.Generator) -> Draw:
    """Return data with many short gaps and one long one, and a star that the search can find."""
    days = int(rng.integers(15, 60))
    gap = START + DAY * days * (rng.uniform(0.3, 0.5) + np.array([0, rng.uniform(0.05, 0.3)]))
    times = {
        name: [t for t in observing_times(None, rng, days=days) if not gap[0] < t < gap[1]]
        for name in _DETECTORS[rng.integers(len(_DETECTORS))]
    }
    starts = np.sort(np.concatenate(list(times.values())))
    is_coherent = program == "ComputeFstatistic_v2" or rng.random() < 0.15
    start, end = int(starts[0]), int(starts[-1]) + TSFT
    if is_coherent or rng.random() < 0.4:
        seconds = DAY * rng.uniform(2, 6) if is_coherent else (end - start) * rng.uniform(0.4, 0.8)
        is_first = is_coherent and rng.random() < 0.5
        is_after_gap = is_coherent and not is_first and end - gap[1] > seconds
        start = int(starts[starts > gap[1]][0]) if is_after_gap else start
        start += (
            0
            if is_coherent
            else int(rng.uniform(0, min(end - start - seconds, gap[0] - start) / 2))
        )
        end = int(starts[starts < start + seconds][-1]) + TSFT
    nsegs = 1 if is_coherent else max(round((end - start) / DAY / rng.uniform(0.8, 4)), 2)
    frequency, cosi = np.exp(rng.uniform(np.log(40), np.log(300))), rng.uniform(-1, 1)
    searched = TSFT * np.sum((start <= starts) & (starts < end))
    per_strain = searched / SQRT_PSD**2 * (1 + 6 * cosi**2 + cosi**4) / 20
    star = {
        "F0": frequency,
        "F1": -np.exp(rng.uniform(np.log(1e-11), np.log(2e-9))),
        "Alpha": rng.uniform(0.3, 6),
        "Delta": np.arcsin(rng.uniform(-0.9, 0.9)),
        "h0": np.sqrt(np.exp(rng.uniform(*np.log(RHO2))) / per_strain),
        "cosi": cosi,
        "psi": rng.uniform(-np.pi / 4, np.pi / 4),
        "phi": rng.uniform(0, 2 * np.pi),
    }
    if program == "ComputeFstatistic_v2" and rng.random() < 0.5:
        star |= {"asini": rng.uniform(0.1, 2), "period": DAY * rng.uniform(5, 20), "tp": start}
        star |= (
            {"ecc": rng.uniform(0, 0.3), "argp": rng.uniform(0, 6)} if rng.random() < 0.5 else {}
        )
    epoch = int(rng.choice([start, (start + end) // 2, start - 20 * DAY], p=[0.5, 0.25, 0.25]))
    wing = 0.2 + 3 * _EARTH_SPEED * frequency
    return Draw(times, (frequency - wing, frequency + wing), star, epoch, start, end, nsegs)


@dataclass(frozen=True)
class Box:
    """The `lows`, `widths` and `steps` of F0, F1, Alpha and Delta, at the draw's epoch."""

    lows: np.ndarray
    widths: np.ndarray
    steps: np.ndarray

    @classmethod
    def around(cls, drawn: Draw, counts: list[int], rng: np.random.Generator) -> "Box":
        """Return a box of so many steps, with the star somewhere near its middle."""
        star, span = drawn.star, drawn.end - drawn.start
        sky_step = rng.uniform(0.3, 1.0 if drawn.nsegs == 1 else 2.5) / star["F0"]
        spin_steps = (
            rng.uniform(0.2, 0.7, 2) / drawn.length * [1, (3 if drawn.nsegs == 1 else 1.5) / span]
        )
        steps = np.array([*spin_steps, sky_step, sky_step])
        widths = steps * counts
        centre = np.array([star[name] for name in ("F0", "F1", "Alpha", "Delta")])
        return cls(centre - widths * rng.uniform(0.3, 0.7, 4), widths, steps)

    def points(self) -> list[tuple[float, float]]:
        """Return the sky grid."""
        alphas, deltas = (
            self.lows[k] + np.arange(round(self.widths[k] / self.steps[k]) + 1) * self.steps[k]
            for k in (2, 3)
        )
        return [(alpha, delta) for alpha in alphas for delta in deltas]

    def polygon(self) -> str:
        """Return the sky region, as LALSuite writes it."""
        corners = self.lows[2:] + self.widths[2:] * [[0, 0], [1, 0], [1, 1], [0, 1]]
        return ",".join(f"({alpha},{delta})" for alpha, delta in corners)


def _sometimes(rng: np.random.Generator, *options: str, chance: float = 0.3) -> list[str]:
    return [option for option in options if rng.random() < chance]


def _time_limits(drawn: Draw, suffix: str = "") -> list[str]:
    limits = [f"--minStartTime{suffix}={drawn.start}"] * bool(drawn.start > drawn.starts[0])
    return limits + [f"--maxStartTime{suffix}={drawn.end}"] * bool(drawn.end < drawn.starts[-1])


def _ephemerides() -> list[str]:
    earth, sun = ephemeris_files()
    return [f"--ephemEarth={earth}", f"--ephemSun={sun}"]


def weave_setup(drawn: Draw, segments: np.ndarray) -> None:
    np.savetxt(SEGMENTS, segments, "%d")
    write_weave_setup(SETUP, SEGMENTS, drawn.times, drawn.epoch)


def weave(drawn: Draw, rng: np.random.Generator) -> list[str]:
    sky = 2 * (rng.random() < 0.6)
    box = Box.around(drawn, [150, 12, sky, sky], rng)
    weave_setup(drawn, drawn.segments())
    names = "freq", "f1dot", "alpha", "delta"
    options = [f"--{n}={x}/{w}" for n, x, w in zip(names, box.lows, box.widths, strict=True)]
    options += [f"--semi-max-mismatch={rng.uniform(0.3, 1.2):.2f}"]
    if len(drawn.segments()) > 1:
        interpolation = f"--coh-max-mismatch={rng.uniform(0.1, 0.5):.2f}"
        options += ["--interpolation=no" if rng.random() < 0.15 else interpolation]
    rankings = ["mean2F", "sum2F", "mean2F,sum2F"] + ["log10BSGL"] * (len(drawn.times) > 1)
    options += [f"--toplists={rng.choice(rankings)}", f"--toplist-limit={rng.choice([1, 20, 200])}"]
    options += _sometimes(
        rng, "--Fstat-method=DemodBest", "--Fstat-run-med-window=51", "--segment-info",
        "--lattice=Zn", "--lattice-rand-offset", "--recalc-statistics=mean2F", chance=0.2,
    )  # fmt: skip
    run_program(
        "Weave", f"--setup-file={SETUP}", "--sft-files=sfts/*.sft", f"--output-file={TOPLIST}",
        *options,
    )  # fmt: skip
    return options


def gct(drawn: Draw, rng: np.random.Generator) -> list[str]:
    sky = 2 * (rng.random() < 0.6)
    box = Box.around(drawn, [200, 30, sky, sky], rng)
    coarse = rng.uniform(0.5, 2.5) / drawn.length**2
    options = [f"--Freq={box.lows[0]}", f"--FreqBand={box.widths[0]}", f"--dFreq={box.steps[0]}"]
    options += [f"--f1dot={box.lows[1]}", f"--f1dotBand={box.widths[1]}", f"--df1dot={coarse}"]
    options += _sometimes(rng, f"--gammaRefine={np.ceil(coarse / box.steps[1]):.0f}", chance=0.5)
    if rng.random() < 0.5:
        options += [f"--tStack={drawn.length}", f"--nStacksMax={drawn.nsegs + rng.integers(3)}"]
        options += _time_limits(drawn, "1")
    else:
        np.savetxt(SEGMENTS, drawn.segments(), "%d")
        options += [f"--segmentList={SEGMENTS}"]
    np.savetxt("sky.dat", box.points())
    sky_steps = [f"--d{name}={box.steps[2]}" for name in ("Alpha", "Delta")]
    listed = "; ".join(f"{alpha} {delta}" for alpha, delta in box.points())
    grids = [
        ["--gridType1=3", "--skyGridFile=sky.dat"],
        ["--gridType1=3", f"--skyGridFile={{{listed}}}"],
        ["--gridType1=0", f"--skyRegion={box.polygon()}", *sky_steps],
        [f"--skyRegion={box.polygon()}", f"--mismatch1={rng.uniform(0.02, 0.3):.2f}"],
    ]  # fmt: skip
    options += grids[rng.integers(len(grids) if sky else 2)]
    options += _sometimes(rng, "--FstatMethod=ResampBest", "--recalcToplistStats")
    if len(drawn.times) > 1 and rng.random() < 0.3:
        options += ["--computeBSGL", "--SortToplist=2", f"--Fstar0sc={3 * drawn.nsegs + 10}"]
    options += [f"--nCand1={rng.choice([1, 20, 200])}", f"--refTime={drawn.epoch}"]
    if rng.random() < 0.2:  # as programs that others start often get them
        spins, options = options[:6], [*options[6:], "@options.cfg"]
        Path("options.cfg").write_text("".join(f"{each[2:]}\n" for each in spins))
    run_program(
        "HierarchSearchGCT", "--DataFiles1=sfts/*.sft", f"--fnameout={TOPLIST}", "--printCand1",
        *options, *_ephemerides(),
    )  # fmt: skip
    return options


def coherent(drawn: Draw, rng: np.random.Generator) -> list[str]:
    sky = 2 * (rng.random() < 0.5)
    box = Box.around(drawn, [300 if sky else 60, 16, sky, sky], rng)
    options = [f"--Freq={box.lows[0]}", f"--FreqBand={box.widths[0]}", f"--f1dot={box.lows[1]}"]
    options += [f"--f1dotBand={box.widths[1]}", f"--refTime={drawn.epoch}", *_time_limits(drawn)]
    options += [f"--{flag}={drawn.star[n]}" for n, flag in _ORBIT_FLAGS.items() if n in drawn.star]
    position = [f"--Alpha={box.lows[2]}", f"--Delta={box.lows[3]}"]
    steps = [f"--dFreq={box.steps[0]}", f"--df1dot={box.steps[1]}"]
    sky_steps = [f"--d{name}={box.steps[2]}" for name in ("Alpha", "Delta")]
    np.savetxt("sky.dat", box.points())
    bands = [f"--{name}Band={box.widths[2]}" for name in ("Alpha", "Delta")]
    mismatch = f"--metricMismatch={rng.uniform(0.1, 0.5):.2f}"
    if sky:
        grids = [
            [*position, *bands, *steps, *sky_steps],
            [f"--skyRegion={box.polygon()}", "--gridType=1", *steps, *sky_steps],
            ["--gridType=3", "--gridFile=sky.dat", *steps],
        ]
        by_metric = [f"--skyRegion={box.polygon()}", "--gridType=2", "--metricType=1", mismatch]
    else:
        grids, by_metric = [[*position, *steps], position], [*position, "--gridType=8", mismatch]
    # The metrics are those of an isolated star, at the start of the data.
    has_metric = drawn.epoch == drawn.start and "asini" not in drawn.star
    options += by_metric if has_metric else grids[rng.integers(len(grids))]
    options += [f"--NumCandidatesToKeep={rng.choice([1, 20, 200])}"]
    options += _sometimes(rng, "--outputSingleFstats", "--RngMedWindow=51")
    if not has_metric and "asini" not in drawn.star:
        methods = [], ["--FstatMethod=ResampBest"], ["--FstatMethod=DemodOptC", "--Dterms=16"]
        options += methods[rng.integers(len(methods))]
    run_program(
        "ComputeFstatistic_v2", "--DataFiles=sfts/*.sft", f"--outputFstat={TOPLIST}", *options,
        *_ephemerides(),
    )  # fmt: skip
    return options


def pyfstat_grid(drawn: Draw, rng: np.random.Generator) -> list[str]:
    """PyFstat keeps its whole grid, so the grid is small, and often only its best rows are kept."""
    sky = int(rng.random() < 0.3)
    box = Box.around(drawn, [40 if sky else 30, 8 if sky else 14, sky, sky], rng)
    form, is_listed = [list, tuple, np.array][rng.integers(3)], rng.random() < 0.3
    grids = []
    for low, width, step in zip(
        box.lows.tolist(), box.widths.tolist(), box.steps.tolist(), strict=True
    ):
        values = np.linspace(low, low + width, round(width / step) + 1).tolist()
        grids.append(form(values if is_listed or len(values) < 3 else [low, low + width, step]))
    keywords = {"nsegs": drawn.nsegs, "input_arrays": is_listed, "tref": drawn.epoch}
    keywords |= {"minCoverFreq": drawn.band[0] + 0.05, "maxCoverFreq": drawn.band[1] - 0.05}
    if drawn.is_partial:
        keywords |= {"minStartTime": drawn.start, "maxStartTime": drawn.end}
    if len(drawn.times) > 1 and rng.random() < 0.3:
        keywords["BSGL"] = True
    with contextlib.redirect_stderr(io.StringIO()):
        pyfstat = _pyfstat()
        logging.getLogger("pyfstat").setLevel(logging.ERROR)
        search = pyfstat.GridSearch(
            "grid", ".", "sfts/*.sft", *grids[:2], form([0.0]), *grids[2:], **keywords
        )
        search.run()
    lines = Path(search.out_file).read_text().splitlines(keepends=True)
    header = [line for line in lines if line.startswith("#")]
    rows = sorted(lines[len(header) :], key=lambda line: -float(line.split()[5]))
    kept = int(rng.choice([1, 20, len(rows)]))
    Path(TOPLIST).write_text("".join(header + rows[:kept]))
    return [form.__name__, f"{kept} rows", *(f"{key}={value}" for key, value in keywords.items())]


# Each searches the SFTs in the working folder, writes `TOPLIST` there, and returns its options.
PROGRAMS: dict[str, Callable[[Draw, np.random.Generator], list[str]]] = {
    "Weave": weave,
    "GCT": gct,
    "ComputeFstatistic_v2": coherent,
    "PyFstat": pyfstat_grid,
}
