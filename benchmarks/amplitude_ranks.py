"""Test the amplitude posteriors and the ephemerides of a run, on signals drawn from the prior.

The signals have an isotropic orientation and a uniform h0, so the weakest are not found. That
selects on the data alone, and leaves the ranks of the true values uniform. Each is scored twice:
with the run's default priors, and with the prior on h0 cut off where the true values end.
"""

import argparse
from pathlib import Path

import bilby
import lalpulsar
import numpy as np
import pandas as pd
from disturbed_workload import doppler
from fake_data import SQRT_PSD, START, TSFT, make_sfts, observing_times
from scipy import stats
from workload import REGIONS, amplitudes, sky_position, write_lists

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.open_run import OpenRun
from bilby_cwfu.cli import main as command
from bilby_cwfu.data.simulate import Line, Observation, simulate_sfts
from bilby_cwfu.parameters import AMPLITUDES

KINDS = "isolated", "directed", "binary", "transient", "lines"
DAY, DAYS = 86400, 60
MIDDLE = START + DAYS * DAY // 2
FREQUENCY, SPACING = 60.0, 0.03  # Hz
IN_A_BAND = 10  # signals in each hertz, since the cost of simulating each grows with its band
HIGHEST_H0 = SQRT_PSD / 12  # which gives a ρ² of up to 10,000


def draw_seed(kind: str, frequency: float, rng: np.random.Generator) -> dict[str, float]:
    alpha, delta = sky_position("any", rng)
    seed = {"F0": frequency, "F1": rng.uniform(-1e-9, 0), "Alpha": alpha, "Delta": delta}
    seed |= REGIONS["standard"] | ({"sky_radius": 0.0} if kind == "directed" else {})
    if kind != "binary":
        return seed
    period = rng.uniform(5, 20) * DAY
    orbit = {"asini": rng.uniform(1, 5), "period": period, "tp": MIDDLE + period * rng.random()}
    orbit |= {"delta_asini": 0.01, "delta_period": 1e-4 * period, "delta_tp": 1e-3 * period}
    shape = {"ecc": rng.uniform(0.1, 0.3), "argp": rng.uniform(0, 2 * np.pi)}
    shape |= {"delta_ecc": 3e-3, "delta_argp": 0.01}
    return seed | orbit | (shape if rng.random() < 0.5 else dict.fromkeys(shape, 0.0))


def draw_signal(kind: str, seed: dict[str, float], rng: np.random.Generator) -> dict[str, float]:
    signal = cwfu.candidate_priors(**seed).sample() | amplitudes(1, rng)
    signal["h0"] = rng.uniform(0, HIGHEST_H0)
    if kind == "transient":
        start, duration = START + rng.uniform(2, 28) * DAY, rng.uniform(15, 30) * DAY
        signal |= {"transient_tstart": start, "transient_duration": duration}
    return signal


def write_band(folder: Path, kind: str, times: dict, signals: list[dict], seed: int) -> None:
    band = round(signals[0]["F0"] - 0.1, 2), round(signals[-1]["F0"] + 0.1, 2)
    if kind not in ("transient", "lines"):
        make_sfts(folder, times, band, TSFT, signals, MIDDLE, seed)
        return
    # That program makes no lines, and misplaces a window's phase, so LALSuite's library serves.
    crossed = [each["F0"] * doppler(MIDDLE, each["Alpha"], each["Delta"])[0] for each in signals]
    lines = [Line(frequency, SQRT_PSD / 2, ("H1",)) for frequency in crossed if kind == "lines"]
    observation = Observation(times, dict.fromkeys(times, SQRT_PSD), band)
    simulate_sfts(folder, observation, signals, MIDDLE, seed, lines)


def write_workload(folder: Path, kind: str, count: int, seed: int) -> None:
    rng, seeds, truths = np.random.default_rng(seed), {}, {}
    bilby.core.utils.random.seed(seed)
    times = {name: observing_times(None, rng, days=DAYS) for name in ("H1", "L1")}
    for band, first in enumerate(range(0, count, IN_A_BAND)):
        names = [f"sig{index}" for index in range(first, min(first + IN_A_BAND, count))]
        for place, name in enumerate(names):
            seeds[name] = draw_seed(kind, FREQUENCY + band + SPACING * place, rng)
            truths[name] = draw_signal(kind, seeds[name], rng)
        signals = [truths[name] for name in names]
        write_band(folder / "sfts" / str(band), kind, times, signals, 1000 * seed + 2 * band)
    settings = {"reference_time": MIDDLE, "nsegs": 60 if kind == "binary" else 12}
    write_lists(folder, seeds, truths, settings | {"sft_files": "sfts/*/*.sft"})


def template_in(path: Path) -> dict[str, float]:
    """Return the wave of a par file, as LALSuite reads it."""
    par = lalpulsar.ReadTEMPOParFile(str(path))

    def value(key: str) -> float:
        return lalpulsar.PulsarGetREAL8ParamOrZero(par, key)

    spins = 2 * lalpulsar.PulsarGetREAL8VectorParam(par, "F").data
    point = {f"F{order}": spin for order, spin in enumerate(spins.tolist())}
    point |= {"Alpha": value("RAJ"), "Delta": value("DECJ"), "tref": value("PEPOCH")}
    if not value("A1"):
        return point
    ecc, argp, tp = value("ECC"), value("OM"), value("T0")
    if value("TASC"):
        ecc, argp = np.hypot(value("EPS1"), value("EPS2")), np.arctan2(value("EPS1"), value("EPS2"))
        tp = value("TASC") + argp * value("PB") / (2 * np.pi)
    orbit = value("A1"), value("PB"), ecc, tp, argp % (2 * np.pi)
    return point | dict(zip(("asini", "period", "ecc", "tp", "argp"), orbit, strict=True))


def rho2_by_pyfstat(path: Path, data: cwfu.SFTData, priors: bilby.core.prior.PriorDict) -> float:
    """Return ρ² at a par file's template, with the noise weights of the source's own band."""
    point = template_in(path)
    likelihood = cwfu.SemiCoherentLikelihood(data, priors, point.pop("tref"), 1, "pyfstat")
    return 2 * likelihood.log_likelihood(point)


def scored(folder: Path) -> pd.DataFrame:
    truths = pd.read_csv(folder / "truth.csv", index_col="name").rename(columns={"phi": "phi0"})
    sources, rows = pd.read_csv(folder / "out" / "sources.csv", index_col="source"), {}
    data, bounded = OpenRun(folder / "out").setup.data, {"h0": bilby.prior.Uniform(0, HIGHEST_H0)}
    for name, source in sources.iterrows():
        first, *_, result = cwfu.read_results(folder / "out", name)
        again, row = cwfu.with_amplitudes(result, data, bounded), {"model": source["model"]}
        for label, each in ("default", result), ("bounded", again):
            row |= {(label, n): (each.posterior[n] < truths[n][name]).mean() for n in AMPLITUDES}
        row["masked"], row["modes"] = result.meta_data["masked_share"], source["modes"]
        if source["model"] in ("steady", "braking") and not row["masked"]:
            path = folder / "out" / "sources" / f"{name}.par"
            row["loss"] = 1 - rho2_by_pyfstat(path, data, first.priors) / source["rho2"]
        rows[name] = row
    return pd.DataFrame(rows.values(), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("--signals", type=int, default=250)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if not (options.folder / "run.ini").exists():
        write_workload(options.folder, options.kind, options.signals, options.seed)
    command(["run", str(options.folder / "run.ini")])
    rows = scored(options.folder)
    print(f"\n{len(rows)} sources:", rows["model"].value_counts().to_dict())
    print(f"{(rows['modes'] > 1).sum()} with several modes.", end=" ")
    print(f"They lost {rows['masked'].mean():.1%} of their sensitivity to lines on average.")
    for label in "default", "bounded":
        ranks = {name: rows[label, name] for name in AMPLITUDES}
        tests = (f"{n} {stats.kstest(own, 'uniform').pvalue:.3f}" for n, own in ranks.items())
        inside = pd.DataFrame(ranks).stack().between(0.05, 0.95).mean()
        print(f"{label} priors: KS p of the ranks:", *tests, f"; {inside:.0%} inside 90%")
    if "loss" in rows:
        losses = rows["loss"].dropna().abs()
        print(
            f"PyFstat at {len(losses)} par files' templates differs in rho2 by "
            f"{losses.median():.3%} (median), and by {losses.max():.3%} at most."
        )


if __name__ == "__main__":
    main()
