"""A template's 2F taken apart: by detector, by segment and in time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import lalpulsar
import numpy as np
import pandas as pd

from ..arrays import Array
from ..fstat.antenna import NOISE_TWO_F
from ..fstat.noise_ceiling import noise_ceiling
from ..hierarchy.stage import ALL
from ..likelihood import SemiCoherentLikelihood, statistic_of, track_of
from ..lines.no_doppler import fit_lines
from ..lines.rules import is_line

_CUMULATIVE_STEPS = 100


def split_two_f(likelihood: SemiCoherentLikelihood, point: Mapping[str, float]) -> dict[str, Array]:
    """Return each segment's 2F for each detector alone, and for "all" together."""
    track, rows = track_of(likelihood, point), statistic_of(likelihood).segments.rows
    names = enumerate(likelihood.data.detectors)
    split = {name: track.two_f(rows, track.geometry.detector == index) for index, name in names}
    return split | {ALL: track.two_f(rows)}


def line_robust_statistic(split: Mapping[str, Array], nstar: float) -> float:
    """Return LALSuite's log10 B_S/GL: a signal, against Gaussian noise or a line in one detector.

    Gaussian noise gives way to lines at the loudest noise expected in a region of `nstar`.
    """
    singles, nsegs = [each.sum() for name, each in split.items() if name != ALL], len(split[ALL])
    if len(singles) < 2:
        return math.nan
    padded, odds = np.zeros((2, lalpulsar.PULSAR_MAX_DETECTORS), np.float32)
    padded[: len(singles)], odds[: len(singles)] = singles, 1 / len(singles)
    transition = float(noise_ceiling(nsegs, nstar) + NOISE_TWO_F * nsegs) / 2
    setup = lalpulsar.CreateBSGLSetup(len(singles), transition, odds, True, nsegs)
    return float(lalpulsar.ComputeBSGL(float(split[ALL].sum()), padded, setup))


@dataclass(frozen=True, eq=False)
class LineChecks:
    """How a template's power is spread.

    Attributes
    ----------
    segments : DataFrame
        Each segment's GPS ``start`` and ``end``, and its 2F in each detector and in ``all``.
    cumulative : DataFrame
        At each GPS ``time``, the coherent 2F of the data so far in each detector and in ``all``,
        and the ``expected`` value for a steady signal of the same total power.
    log10_bsgl : float
        LALSuite's line-robust statistic; NaN with one detector.
    rho2_line : float
        The coherent ρ² of the best line with no Doppler shift in each detector, near the template.
    is_line : bool
        Whether those lines fit better than the template, and hold most of its coherent power.
    """

    segments: pd.DataFrame
    cumulative: pd.DataFrame
    log10_bsgl: float
    rho2_line: float = math.nan
    is_line: bool = False


def line_checks(
    likelihood: SemiCoherentLikelihood, point: Mapping[str, float], nstar: float = 1.0
) -> LineChecks:
    """Return how the power at `point` is spread over detectors, segments and time.

    `nstar` is the volume that was searched to find the point, which sets how loud noise can be.
    """
    split, track = split_two_f(likelihood, point), track_of(likelihood, point)
    geometry, times = track.geometry, statistic_of(likelihood).segments.times
    ends = np.unique(np.linspace(0, len(geometry.start), _CUMULATIVE_STEPS + 1).astype(int))[1:]
    rows = np.column_stack([np.zeros_like(ends), ends])
    cumulative = {"time": geometry.start[ends - 1] + geometry.tsft}
    for index, name in enumerate(likelihood.data.detectors):
        cumulative[name] = track.two_f(rows, geometry.detector == index)
    cumulative[ALL] = track.two_f(rows)
    power = cumulative[ALL][-1] - NOISE_TWO_F
    cumulative["expected"] = NOISE_TWO_F + power * np.cumsum(track.expected_shares())[ends - 1]
    segments = pd.DataFrame({"start": times[:, 0], "end": times[:, 1], **split})
    fit, bsgl = fit_lines(track), line_robust_statistic(split, nstar)
    wins = bool(is_line(fit.power, fit.template_power, fit.power_left))
    return LineChecks(segments, pd.DataFrame(cumulative), bsgl, fit.power, wins)
