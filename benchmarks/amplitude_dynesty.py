"""Compare the joint posterior of all eight parameters with dynesty's, on the full likelihood.

That likelihood is written here with LALSuite alone: ln L = 2 A·x − A·M·A, with LALSuite's four real
amplitudes A, and x and M from its ComputeFstat. Few SFTs, spread over half a year, keep it quick.
"""

import argparse
from pathlib import Path

import bilby
import dynesty
import lal
import lalpulsar
import numpy as np
import pandas as pd
from astropy.coordinates import get_body_barycentric
from astropy.time import Time
from fake_data import SQRT_PSD, TSFT, make_sfts, observing_times
from workload import REFERENCE_TIME, amplitudes, sky_position

import bilby_cwfu as cwfu
from bilby_cwfu.data.ephemeris import ephemeris_files

COSINES = 0.99, -0.97, 0.7, -0.3, 0.02
SFTS = 300  # in each detector
HALF_WIDTHS = {"F0": 4e-8, "F1": 6e-14, "Alpha": 4e-4, "Delta": 4e-4}  # which hold the whole peak
HIGHEST_H0 = SQRT_PSD / 2
KERNEL_BINS = 20  # far more than the usual 8, so that next to none of the signal is left out
QUANTILES = 0.05, 0.5, 0.95
EARTH = get_body_barycentric("earth", Time(REFERENCE_TIME, format="gps")).xyz.to_value("lsec")


class FullLikelihood:
    """ln L of F0, F1, Alpha, Delta, h0, cosi, psi and phi0."""

    def __init__(self, pattern: str, cover: tuple[float, float]) -> None:
        options = lalpulsar.FstatOptionalArgs(lalpulsar.FstatOptionalArgsDefaults)
        options.FstatMethod, options.Dterms = lalpulsar.FMETHOD_DEMOD_OPTC, KERNEL_BINS
        self._ephemeris = lalpulsar.InitBarycenter(*ephemeris_files())
        catalogue = lalpulsar.SFTdataFind(pattern, None)
        self._input = lalpulsar.CreateFstatInput(catalogue, *cover, 0, self._ephemeris, options)
        self._results, self._doppler = lalpulsar.FstatResults(), lalpulsar.PulsarDopplerParams()
        self._doppler.refTime = lal.LIGOTimeGPS(REFERENCE_TIME)

    def __call__(self, point: np.ndarray) -> float:
        (f0, f1, alpha, delta, h0, cosi, psi, phi0), found = point, self._results
        self._doppler.fkdot[:2] = f0, f1
        self._doppler.Alpha, self._doppler.Delta = alpha, delta
        lalpulsar.ComputeFstat(found, self._input, self._doppler, 1, lalpulsar.FSTATQ_FAFB)
        elapsed, matrix = float(found.refTimePhase - REFERENCE_TIME), found.Mmunu
        phase = phi0 + 2 * np.pi * elapsed * (f0 + f1 * elapsed / 2)
        plus, cross = np.array([(1 + cosi**2) / 2, cosi]) * h0 * np.sqrt(matrix.Sinv_Tsft / 2)
        c, s, cos, sin = np.cos(2 * psi), np.sin(2 * psi), np.cos(phase), np.sin(phase)
        a1, a2 = plus * c * cos - cross * s * sin, plus * s * cos + cross * c * sin
        a3, a4 = -plus * c * sin - cross * s * cos, -plus * s * sin + cross * c * cos
        fa, fb = complex(found.Fa[0]), complex(found.Fb[0])
        square = matrix.Ad * (a1**2 + a3**2) + matrix.Bd * (a2**2 + a4**2)
        square += 2 * matrix.Cd * (a1 * a2 + a3 * a4)
        return 2 * (a1 * fa.real + a2 * fb.real - a3 * fa.imag - a4 * fb.imag) - square


def phase_offset(values: dict, truth: dict) -> np.ndarray:
    """Return what must be added to phi0 for the phase that the data measure, which is at Earth.

    phi0 itself winds many times across the posterior. As this only shears it, the prior is uniform
    in either.
    """
    alpha, delta = values["Alpha"], values["Delta"]
    towards = np.cos(delta) * np.cos(alpha), np.cos(delta) * np.sin(alpha), np.sin(delta)
    delay = EARTH @ np.array(towards)
    return 2 * np.pi * values["F0"] * delay + 2 * np.sign(truth["cosi"]) * values["psi"]


def by_dynesty(likelihood: FullLikelihood, bounds: dict, truth: dict, seed: int) -> pd.DataFrame:
    (low, high), rng = np.array(list(bounds.values())).T, np.random.default_rng(seed)

    def from_cube(unit: np.ndarray) -> np.ndarray:
        point = low + unit * (high - low)
        point[7] = (point[7] - phase_offset(dict(zip(bounds, point, strict=True)), truth)) % high[7]
        return point

    settings = {"nlive": 600, "sample": "rwalk", "walks": 40, "periodic": [7], "rstate": rng}
    sampler = dynesty.NestedSampler(likelihood, from_cube, len(bounds), **settings)
    sampler.run_nested(dlogz=0.1, print_progress=False)
    return pd.DataFrame(sampler.results.samples_equal(rng), columns=list(bounds))


def compared(folder: Path, cosi: float, seed: int) -> pd.DataFrame:
    """Return each parameter's quantiles by us, less dynesty's, in dynesty's standard deviations."""
    rng = np.random.default_rng(seed)
    alpha, delta = sky_position("any", rng)
    truth = {"F0": 100.0, "F1": -1e-10, "Alpha": alpha, "Delta": delta}
    truth |= amplitudes(14 if abs(cosi) > 0.5 else 8, rng) | {"cosi": cosi}
    if not folder.exists():
        times = {
            name: sorted(rng.choice(observing_times(None, rng), SFTS, False).tolist())
            for name in ("H1", "L1")
        }
        make_sfts(folder, times, (99.85, 100.15), TSFT, [truth], REFERENCE_TIME, seed)
    bounds = {name: (truth[name] - w, truth[name] + w) for name, w in HALF_WIDTHS.items()}
    bounds |= {"h0": (0, HIGHEST_H0), "cosi": (-1, 1), "psi": (-np.pi / 4, np.pi / 4)}
    bounds["phi0"] = 0, 2 * np.pi
    priors = {name: bilby.prior.Uniform(*ends) for name, ends in bounds.items()}
    data, settings = cwfu.SFTData(folder / "*.sft"), {"nlive": 5000, "sampling_seed": seed}
    result = cwfu.follow_up(data, priors, REFERENCE_TIME, [1], model="steady", **settings)[-1]
    if not (path := folder / "dynesty.csv").exists():
        cover = result.meta_data["likelihood"]["cover_band"]
        full = FullLikelihood(str(folder / "*.sft"), cover)
        by_dynesty(full, bounds, truth, seed).to_csv(path, index=False)
    ours, theirs = result.posterior[list(bounds)].copy(), pd.read_csv(path)
    middle = np.angle(np.exp(1j * (theirs["phi0"] + phase_offset(theirs, truth))).mean())
    for table in ours, theirs:
        table["phase"] = (table["phi0"] + phase_offset(table, truth) - middle + np.pi) % (2 * np.pi)
    rho2 = 2 * result.posterior["log_likelihood"].max()
    print(f"\ncosi = {cosi}, rho2 = {rho2:.0f}")
    return (ours.quantile(QUANTILES) - theirs.quantile(QUANTILES)) / theirs.std()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    options, shifts = parser.parse_args(), []
    bilby.core.utils.logger.setLevel("WARNING")
    for index, cosi in enumerate(COSINES):
        shifts.append(compared(options.folder / str(index), cosi, 10 * options.seed + index))
        print(shifts[-1].round(2).to_string(), flush=True)
    sizes = pd.concat(shifts).abs().to_numpy()
    rms = np.sqrt(np.mean(sizes**2))
    print(f"\nThe quantiles differ by {rms:.2f} (rms), and by {sizes.max():.2f} at most.")


if __name__ == "__main__":
    main()
