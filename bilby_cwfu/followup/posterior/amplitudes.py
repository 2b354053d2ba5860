"""Adding h0, cos ι, ψ and φ0 to the posterior of a coherent Result."""

import logging
from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.prior import Prior
from bilby.core.result import Result

from ...arrays import Array
from ...data.band import KERNEL_BINS
from ...data.noise_level import MEDIAN_BINS
from ...data.sfts import SFTData, check_sft_data
from ...errors import InputError
from ...fstat.antenna import two_f_of_sums
from ...fstat.tolerance import Tolerance
from ...fstat.track import Track
from ...likelihood import SemiCoherentLikelihood, sums_of, track_of
from ...lines.screening import as_kept, kept_data
from ...models.wander import walked
from ...parameters import AMPLITUDES
from ...priors.amplitudes import amplitude_priors
from ...sampling.amplitudes import AmplitudeLikelihood, draw_amplitudes
from ...sampling.reweight import redraw_posterior, set_posterior
from ...sampling.weighted import least_samples
from ..result_likelihood import likelihood_of
from ..stages.handover import best_point, stage_data

# A posterior of one template is repeated this often, which gives a 95% upper limit to about 1%.
_SAMPLES_OF_ONE = 10_000
# Other SFTs than a Result's own are told by their ρ² at its best point. This allows for other noise
# weights, as in a band of another width.
_SAME_DATA = Tolerance(offset=2.0, share=0.02)
# The bins beyond the F-statistic's kernel hold this share of a signal in unwindowed SFTs, on
# average over its frequency: Σ sinc² from the bin K on is sin²(πκ)/π²K on each side.
_BEYOND_KERNEL = 1 / (np.pi**2 * KERNEL_BINS)
# A bin with more power raises the median of the n bins by which it is normalised. For a signal that
# is weak in each SFT, that takes the share 1/2n off its amplitude.
_IN_OWN_MEDIAN = 1 / (2 * (2 * MEDIAN_BINS + 1))

logger = logging.getLogger("bilby_cwfu")


def with_amplitudes(
    result: Result, data: SFTData, priors: Mapping[str, Any] | None = None
) -> Result:
    """Return a copy of a coherent Result whose posterior has ``h0``, ``cosi``, ``psi``, ``phi0``.

    The F-statistic is maximised over these four. Here they are drawn for each sample, and the
    samples are weighted by the likelihood integrated over them, so that the rows are samples of the
    joint posterior. The evidence and the column ``log_likelihood`` stay those of the F-statistic.
    For noise at a fixed template, ``posterior["h0"].quantile(0.95)`` is a 95% upper limit.

    Parameters
    ----------
    result
        A Result of `SemiCoherentLikelihood` with one segment, or that of a wandering star.
    data
        The SFTs that were sampled. The Result's edits are made again, as by `kept_data`.
    priors
        bilby priors, or numbers, for any of the four. By default ``h0`` is uniform from 0 up,
        ``cosi`` within ±1, ``psi`` within ±π/4, and ``phi0`` from 0 to 2π. ``phi0`` is the wave's
        phase at the reference time, as in LALSuite.
    """
    if unknown := set(priors or ()) - set(AMPLITUDES):
        raise InputError(f"There is a prior on {unknown.pop()}; give only {', '.join(AMPLITUDES)}.")
    check_sft_data("data", data)
    if reason := why_no_amplitudes(result):
        raise InputError(f"{result.label} can have no amplitudes, as {reason}.")
    likelihood = likelihood_of(result, kept_data(result, data))
    point, rho2 = best_point(result)
    here = 2 * likelihood.log_likelihood(point)
    if not _SAME_DATA.allows(here, reference=rho2):
        raise InputError(
            f"{result.label} has rho2 = {rho2:.1f} at its best point, but these SFTs give "
            f"{here:.1f}; give the data that it was sampled in."
        )
    drawn = copy(result)
    drawn.meta_data = dict(result.meta_data)
    if "amplitude_priors" in drawn.meta_data:  # whose rows are weighted by the earlier priors
        redraw_posterior(drawn)
    add_amplitudes(drawn, likelihood, amplitude_priors({**result.priors, **(priors or {})}))
    return drawn


def why_no_amplitudes(result: Result) -> str | None:
    """Return a clause that says why a Result has no one amplitude and phase, or None."""
    if (nsegs := stage_data(result)["nsegs"]) > 1 and "walk" not in result.meta_data:
        return f"it has {nsegs} segments; give the Result of a coherent stage"
    if "tglitch" in result.priors and "delta_phi" not in result.priors:
        return "its glitch cuts the data in two; give delta_phi a prior"
    return None


def add_amplitudes(
    result: Result, likelihood: SemiCoherentLikelihood, priors: Mapping[str, Prior]
) -> None:
    """Do what `with_amplitudes` does, to the Result itself and with its `likelihood`."""
    # The draws can be repeated, and yet their errors are independent from signal to signal.
    rng = np.random.default_rng(int(stage_data(result)["prior_digest"], 16))
    table = result.posterior
    track = track_of(likelihood, best_point(result)[0])
    if "walk" in result.meta_data:
        # The samples hold no walks, so the likeliest stands for all, and the phase is unknown.
        track = walked(track, np.asarray(result.meta_data["walk"]))
        rows = np.arange(len(table))
        sums = np.tile(track.terms().sum(axis=1), (len(table), 1))
        sums[:, :2] *= np.exp(2j * np.pi * rng.random((len(table), 1)))
    else:
        rows, sums = _sums_at(likelihood, table)
    draws = draw_amplitudes(_in_strain(sums, track), two_f_of_sums(sums) / 2, priors, rng)
    if draws.effective < least_samples(len(rows)):
        logger.warning(
            f"{result.label}: the amplitudes rest on only {draws.effective:.0f} effective samples, "
            "so their intervals may be wrong; their priors may be at odds with the data."
        )
    set_posterior(result, table.iloc[rows[draws.rows]].assign(**draws.values))
    result.meta_data["amplitude_priors"] = {n: str(priors.get(n, "default")) for n in AMPLITUDES}


def _sums_at(likelihood: SemiCoherentLikelihood, table: pd.DataFrame) -> tuple[Array, Array]:
    """Return the rows of a posterior that are to have amplitudes, and their five sums."""
    sums = sums_of(likelihood, table)[:, 0]
    rows = np.arange(len(table)) if (sums != sums[0]).any() else np.zeros(_SAMPLES_OF_ONE, int)
    return rows, sums[rows]


def _in_strain(sums: Array, track: Track) -> AmplitudeLikelihood:
    """Return the likelihood of the true amplitudes, for templates near that of `track`.

    Where notches leave a share k of a signal in each SFT, amplitudes v look like M⁻¹M′v. Here M′ is
    the matrix M with k in each term. That also allows for a loss in one polarisation alone.
    """
    whole, kept = (each.values_of(np.eye(2)) for each in (track, as_kept(track)))
    seen = np.linalg.lstsq(whole, kept, rcond=None)[0] * track.gain
    seen *= 1 - _IN_OWN_MEDIAN - _BEYOND_KERNEL * (track.band.window.gain == 1)
    matrices = sums[:, [[2, 4], [4, 3]]].real
    return AmplitudeLikelihood(sums[:, :2] @ seen, seen.T @ matrices @ seen)
