"""Write half a year of H1 and L1 with the wide regions that a search for binaries leaves.

circular and eccentric have periods of 7 to 45 days, and long of 100 to 1000. Their half-widths each
move the frequency by about `reach`. sco-x-1 has that star's position and orbit, and short SFTs.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import bilby
import numpy as np
from fake_data import DAYS, make_sfts, observing_times
from workload import REFERENCE_TIME, amplitudes, sky_position, write_lists

import bilby_cwfu as cwfu
from bilby_cwfu.priors import extent


class Kind(NamedTuple):
    days: tuple[float, float]  # the period's range
    asini: tuple[float, float]
    reach: float  # Hz
    nsegs: int
    tsft: int = 1800


KINDS = {
    "circular": Kind((7, 45), (5, 40), 5.5e-4, 500),
    "eccentric": Kind((7, 45), (5, 40), 2e-4, 500),
    "long": Kind((100, 1000), (50, 500), 5.5e-4, 100),
    "sco-x-1": Kind((0.7873132, 0.7873132), (2.35, 2.35), 5e-3, 180, 360),
}
_SCO_X_1 = {
    "Alpha": 4.2756992, "Delta": -0.2729738, "sky_radius": 0.0,
    "delta_asini": 0.9, "delta_period": 0.13, "delta_tp": 400.0,
}  # fmt: skip
_SPACING = 0.015  # Hz, between seeds
_EARTH_SPEED = 1e-4


def draw_seed(name: str, frequency: float, rng: np.random.Generator) -> dict:
    kind, (alpha, delta) = KINDS[name], sky_position("any", rng)
    period, asini = 86400 * np.exp(rng.uniform(*np.log(kind.days))), rng.uniform(*kind.asini)
    seed = {
        "F0": frequency, "F1": 0.0, "Alpha": alpha, "Delta": delta, "asini": asini,
        "period": period, "tp": REFERENCE_TIME + period * rng.uniform(-0.5, 0.5),
    }  # fmt: skip
    if name == "eccentric":
        return seed | {"ecc": rng.uniform(0, 0.3), "argp": rng.uniform(0, 2 * np.pi)}
    return seed


def with_widths(name: str, seed: dict, reach: float) -> dict:
    """Return a candidate whose half-widths each move the frequency by about `reach` Hz."""
    asini, period, rate = seed["asini"], seed["period"], 2 * np.pi / seed["period"]
    share = min(reach / (seed["F0"] * asini * rate), 0.5)  # of the orbit's Doppler shift
    seed = seed | {
        "delta_f0": reach, "delta_f1": 0.0, "sky_radius": reach / (100 * _EARTH_SPEED),
        "delta_asini": share * asini, "delta_period": share * period / max(rate * DAYS * 43200, 1),
    }  # fmt: skip
    if name == "eccentric":
        turn = min(share / seed["ecc"], np.pi)
        return seed | {"delta_ecc": share, "delta_argp": turn, "delta_tasc": share / rate}
    return seed | (_SCO_X_1 if name == "sco-x-1" else {"delta_tp": share / rate})


def of_size(name: str, seed: dict, nstar: float, noise: cwfu.SFTData) -> dict:
    """Return the first of ever wider candidates that reaches `nstar`."""
    kind = KINDS[name]
    wider = [with_widths(name, seed, kind.reach * scale) for scale in np.geomspace(0.01, 30, 160)]
    priors = [extent.checked_priors(cwfu.candidate_priors(**each)) for each in wider]
    likelihood = cwfu.SemiCoherentLikelihood(noise, priors[0], REFERENCE_TIME, kind.nsegs)
    sizes = np.array([extent.nstar(each, likelihood.meta_data["metric"]) for each in priors])
    return wider[np.flatnonzero(sizes >= nstar)[0]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("--signals", type=int, default=10)
    parser.add_argument("--noise", type=int, default=10)
    parser.add_argument("--frequency", type=float, default=100.0, help="of the lowest seed")
    parser.add_argument("--depth", type=float, default=25.0, help="sqrt(PSD) / h0")
    parser.add_argument("--nstar", type=float, help="scale each region to this size")
    parser.add_argument("--segments", nargs=2, type=Path, help="H1's and L1's `start end` lists")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    kind, rng = KINDS[options.kind], np.random.default_rng(options.seed)
    bilby.core.utils.random.seed(options.seed)
    names = [f"sig{k}" for k in range(options.signals)]
    names += [f"noise{k}" for k in range(options.noise)]
    frequencies = options.frequency + _SPACING * np.arange(len(names))
    lists = zip(("H1", "L1"), options.segments or [None, None], strict=True)
    times = {name: observing_times(path, rng, kind.tsft) for name, path in lists}
    margin = 0.01 + 75 / kind.tsft + 8e-4 * options.frequency
    observed = times, (frequencies[0] - margin, frequencies[-1] + margin), kind.tsft
    if options.nstar:
        make_sfts(options.folder / "noise", *observed, [], REFERENCE_TIME, options.seed)
        noise = cwfu.SFTData(options.folder / "noise" / "*.sft")
    seeds, truths = {}, {}
    for name, frequency in zip(names, frequencies, strict=True):
        seed = draw_seed(options.kind, frequency, rng)
        seeds[name] = with_widths(options.kind, seed, kind.reach)
        if options.nstar:
            seeds[name] = of_size(options.kind, seed, options.nstar, noise)
        if name.startswith("sig"):
            point = cwfu.candidate_priors(**seeds[name]).sample()
            truths[name] = point | amplitudes(options.depth, rng)
    make_sfts(options.folder / "sfts", *observed, truths.values(), REFERENCE_TIME, options.seed)
    settings = {"reference_time": REFERENCE_TIME, "nsegs": kind.nsegs}
    write_lists(options.folder, seeds, truths, settings)


if __name__ == "__main__":
    main()
