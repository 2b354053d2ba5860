"""Write workloads of binaries with the sky and the whole orbit free, one folder for each kind."""

import argparse
from pathlib import Path

import bilby
import numpy as np
from fake_data import START, make_sfts, observing_times
from workload import amplitudes, sky_position, write_lists

import bilby_cwfu as cwfu
from bilby_cwfu.parameters import ORBIT
from bilby_cwfu.priors import extent

DAYS, NSEGS = 10, 10
MIDDLE = START + DAYS * 43200
_INJECTED = {"asini": 2.35, "period": 83941.2, "ecc": 0.0, "Delta": -0.2729743}
# Each kind's lowest frequency and SFT length, and what its seeds share; the rest is drawn.
KINDS = {
    "injection16": (234.567, 480, _INJECTED | {"Alpha": 0.3487073, "argp": 1.2345600}),
    "injection17": (890.123, 240, _INJECTED | {"Alpha": 1.9195036, "argp": 2.1345600}),
    "circular": (120.0, 360, {"ecc": 0.0}),
    "slightly_eccentric": (400.0, 240, {"ecc": 1e-3}),
    "eccentric": (60.0, 600, {}),
}
_SPACING = 0.02  # Hz, between the seeds of one folder


def draw_seed(kind: str, index: int, rng: np.random.Generator) -> dict[str, float]:
    frequency, _, shared = KINDS[kind]
    alpha, delta = sky_position("any", rng)
    period = 86400 * np.exp(rng.uniform(np.log(0.8), np.log(4)))
    return {
        "F0": frequency + _SPACING * index, "F1": rng.uniform(-1e-10, 0),
        "Alpha": alpha, "Delta": delta, "asini": rng.uniform(0.5, 3), "period": period,
        "ecc": rng.uniform(0.03, 0.3), "tp": MIDDLE + period * rng.uniform(-0.5, 0.5),
        "argp": rng.uniform(0, 2 * np.pi),
    } | shared  # fmt: skip


def region(seed: dict[str, float], scale: float) -> dict[str, float]:
    """Return half-widths that each shift the phase by about `scale` radians."""
    span, rate = DAYS * 86400, 2 * np.pi / seed["period"]
    share = scale / (2 * np.pi * seed["F0"] * seed["asini"])
    widths = {
        "delta_f0": scale * NSEGS / span, "delta_f1": 4 * scale * NSEGS / span**2,
        "sky_radius": 0.01 * scale, "delta_asini": share * seed["asini"], "delta_ecc": 2 * share,
        "delta_period": 3 * share * seed["period"] / (rate * span),
    }  # fmt: skip
    if seed["ecc"] < 0.01:  # where argp is hardly known
        return widths | {"delta_tasc": share / rate, "delta_argp": np.pi}
    turn = 2 * share / seed["ecc"]
    return widths | {"delta_tp": turn / rate, "delta_argp": turn}


def region_of_size(data: cwfu.SFTData, seed: dict[str, float], nstar: float) -> dict[str, float]:
    """Return the first region, of ever wider ones, that reaches `nstar`."""
    small = cwfu.candidate_priors(**seed, **region(seed, 1))
    metric = cwfu.SemiCoherentLikelihood(data, small, MIDDLE, NSEGS).meta_data["metric"]
    for scale in np.geomspace(0.1, 100, 300):
        priors = cwfu.candidate_priors(**seed, **region(seed, scale))
        if extent.nstar(extent.checked_priors(priors), metric) >= nstar:
            return region(seed, scale)
    raise ValueError(f"no region reaches N* = {nstar}")


def _swap_orbits(seed: dict[str, float], truth: dict[str, float]) -> None:
    """Give the signal exactly the published orbit, and the seed the one that was drawn near it."""
    for key in ORBIT:
        seed[key], truth[key] = truth[key], seed[key]


def write_kind(folder: Path, kind: str, options: argparse.Namespace) -> None:
    number = options.seed * len(KINDS) + list(KINDS).index(kind)
    rng, (frequency, tsft, _) = np.random.default_rng(number), KINDS[kind]
    bilby.core.utils.random.seed(number)
    names = [f"sig{k}" for k in range(options.signals)] + [
        f"noise{k}" for k in range(options.noise)
    ]
    seeds = {name: draw_seed(kind, index, rng) for index, name in enumerate(names)}
    times = {name: observing_times(None, rng, tsft, DAYS) for name in ("H1", "L1")}
    margin = 5e-4 * frequency + 70 / tsft
    band = frequency - margin, frequency + _SPACING * len(names) + margin
    make_sfts(folder / "noise", times, band, tsft, [], MIDDLE, number)
    noise, truths = cwfu.SFTData(folder / "noise" / "*.sft"), {}
    for name, seed in seeds.items():
        seed |= region_of_size(noise, seed, options.nstar)
        if name.startswith("sig"):
            truths[name] = cwfu.candidate_priors(**seed).sample() | amplitudes(options.depth, rng)
            if kind.startswith("injection"):
                _swap_orbits(seed, truths[name])
    make_sfts(folder / "sfts", times, band, tsft, truths.values(), MIDDLE, number)
    write_lists(folder, seeds, truths, {"reference_time": MIDDLE, "nsegs": [NSEGS, "auto"]})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--signals", type=int, default=10, help="of each kind")
    parser.add_argument("--noise", type=int, default=1, help="of each kind")
    parser.add_argument("--depth", type=float, default=15.0, help="sqrt(PSD) / h0")
    parser.add_argument("--nstar", type=float, default=1e6)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for kind in KINDS:
        write_kind(options.folder / kind, kind, options)


if __name__ == "__main__":
    main()
