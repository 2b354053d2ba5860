"""A template's 2F by detector, by segment and in time, for the line vetoes.

A signal's ρ² is shared among detectors and times in proportion to their sensitivity, while a line's
is usually not. The line-robust statistic B_S/GL (Keitel et al. 2014) is LALSuite's.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import lalpulsar
import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError, finite_number
from ..fstat.antenna import NOISE_TWO_F
from ..fstat.noise_threshold import noise_threshold
from ..likelihood import SemiCoherentLikelihood, statistic_of, track_of
from ..lines.no_doppler import fit_lines
from .vetoes.no_doppler import is_line

ALL = "all"  # the detectors together

# The number of times at which the cumulative 2F is given. It only sets that curve's resolution.
_CUMULATIVE_STEPS = 100


def split_two_f(likelihood: SemiCoherentLikelihood, point: Mapping[str, float]) -> dict[str, Array]:
    """Return each segment's 2F for each detector alone, and for "all" together."""
    track = track_of(likelihood, point)
    rows = statistic_of(likelihood).segments.rows
    names = enumerate(likelihood.data.detectors)
    split = {name: track.two_f(rows, track.geometry.detector == index) for index, name in names}
    return split | {ALL: track.two_f(rows)}


def line_robust_statistic(split: Mapping[str, Array], nstar: float) -> float:
    """Return log10 B_S/GL, for a signal against Gaussian noise or a line in one detector.

    `split` is the result of `split_two_f`. The transition scale, above which lines are likelier
    than Gaussian noise, is the noise threshold of a region with N★ = `nstar`. All detectors have
    the same prior odds of a line. With one detector the result is NaN.
    """
    singles = [each.sum() for name, each in split.items() if name != ALL]
    nsegs = len(split[ALL])
    if len(singles) < 2:
        return math.nan
    padded, odds = np.zeros((2, lalpulsar.PULSAR_MAX_DETECTORS), np.float32)
    padded[: len(singles)] = singles
    odds[: len(singles)] = 1 / len(singles)
    transition = float(noise_threshold(nsegs, nstar) + NOISE_TWO_F * nsegs) / 2
    setup = lalpulsar.CreateBSGLSetup(len(singles), transition, odds, True, nsegs)
    return float(lalpulsar.ComputeBSGL(float(split[ALL].sum()), padded, setup))


@dataclass(frozen=True, eq=False)
class LineChecks:
    """How a template's 2F is spread over detectors, segments and time.

    Attributes
    ----------
    segments : DataFrame
        Each segment's GPS ``start`` and ``end``, and its 2F in each detector and in ``all``.
    cumulative : DataFrame
        At each GPS ``time``, the coherent 2F of the data so far in each detector and in ``all``,
        and the ``expected`` value for a steady signal of the same total ρ².
    log10_bsgl : float
        LALSuite's line-robust statistic; NaN with one detector.
    rho2_line : float
        The coherent ρ² of the best line with no Doppler shift in each detector, near the template.
    is_line : bool
        Whether those lines fit better than the template, and hold most of its coherent ρ².
    """

    segments: pd.DataFrame
    cumulative: pd.DataFrame
    log10_bsgl: float
    rho2_line: float = math.nan
    is_line: bool = False


def line_checks(
    likelihood: SemiCoherentLikelihood, point: Mapping[str, float], nstar: float = 1.0
) -> LineChecks:
    """Return the quantities that tell a line from a signal, at one template.

    Parameters
    ----------
    likelihood
        The likelihood whose data and segments are used.
    point
        The template's parameters by name, such as a Result's best point.
    nstar
        The N★ of the region that was searched to find the point. It sets the 2F above which
        ``log10_bsgl`` takes a line to be likelier than Gaussian noise.

    Returns
    -------
    LineChecks
        2F by detector, by segment and in time, and the fit of lines with no Doppler shift.
    """
    if finite_number("nstar", nstar) < 0:
        raise InputError(f"nstar is {nstar}; give the region's N*, which cannot be negative.")
    split = split_two_f(likelihood, point)
    track = track_of(likelihood, point)
    geometry = track.geometry
    times = statistic_of(likelihood).segments.times
    ends = np.unique(np.linspace(0, len(geometry.start), _CUMULATIVE_STEPS + 1).astype(int))[1:]
    rows = np.column_stack([np.zeros_like(ends), ends])
    cumulative = {"time": geometry.start[ends - 1] + geometry.tsft}
    for index, name in enumerate(likelihood.data.detectors):
        cumulative[name] = track.two_f(rows, geometry.detector == index)
    cumulative[ALL] = track.two_f(rows)
    rho2 = cumulative[ALL][-1] - NOISE_TWO_F
    cumulative["expected"] = NOISE_TWO_F + rho2 * np.cumsum(track.expected_shares())[ends - 1]
    segments = pd.DataFrame({"start": times[:, 0], "end": times[:, 1], **split})
    fit = fit_lines(track)
    bsgl = line_robust_statistic(split, nstar)
    return LineChecks(segments, pd.DataFrame(cumulative), bsgl, fit.rho2, is_line(fit))
