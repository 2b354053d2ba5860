"""Fitting a Gaussian mixture to a stage's weighted samples.

The samples are clustered by DBSCAN, with the mismatch as the squared distance. Each cluster is then
split in two for as long as that lowers the Bayesian information criterion enough. For n samples and
k free parameters, that is BIC = −2 ln L + k ln n.

The scheme is that of Martins et al., arXiv:2508.18204. Unlike there, isolated samples are kept, and
a mode with few samples is regularised by (ρ² g)⁻¹, the covariance of a signal's peak under the
phase metric g.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array
from .chart import Chart, on_turn, scaled_inverse, whitening
from .model import GaussianMixture

# The values beside those of `FitSettings`. All are empirical.
#
# The covariance (ρ² g)⁻¹ diverges at small ρ², while a peak of noise keeps a finite width. So no
# peak counts as wider than that of a signal of this ρ².
MIN_RHO2 = 16.0
# The next stage's prior has this many times the variance of the peak's scatter. More would keep
# more signals inside it, and cost a larger search. `benchmarks/validation.py` checks the resulting
# credible levels.
_SPARE_VARIANCE = 2
# The least number of distinct samples for each dimension, from which a covariance is trusted.
_SAMPLES_PER_AXIS = 10
# The least variance of a mode, as a share of 1/ρ², which keeps its covariance invertible.
_LEAST_VARIANCE = 1e-12
# The share of the weight that `spread_metric` gives to all points alike, so that their covariance
# has full rank even if one point has all the weight.
_EVEN_SHARE = 1e-3
# The most steps of expectation maximisation in a trial split. A rough split is enough, as its BIC
# decides whether it is kept.
_SPLIT_ITERATIONS = 40
# The central samples among which a neighbour is sought first; most samples have one of these.
_FIRST_NEIGHBOURS = 32
# `_negentropy` falls short for two like modes, and may give as little as this share of their gain.
_SERIES_SHARE = 2 / 3


@dataclass(frozen=True)
class FitSettings:
    """The fit's thresholds.

    `benchmarks/calibrate_mixture.py` varies the first three, and its score is flat for mismatches
    of 0.03 to 1, gains of 0 to 100, and 10 to 150 samples. The last two bound the fit's cost at the
    price of detail, and are empirical.

    Attributes
    ----------
    neighbour_mismatch
        Samples within this mismatch of each other are neighbours for DBSCAN.
    bic_gain
        By how much a split must lower the BIC.
    mode_occupancy
        The fewest samples that a split may leave in a mode.
    max_strays
        Up to this many isolated samples in a hemisphere get a mode each. More share a broad one.
    max_samples
        The most samples of equal weight that are fitted.
    """

    neighbour_mismatch: float = 0.1
    bic_gain: float = 30.0
    mode_occupancy: int = 40
    max_strays: int = 150
    max_samples: int = 1500


CALIBRATED = FitSettings()


def fit_mixture(
    chart: Chart,
    points: Array,
    weights: Array,
    metric: Array,
    rho2: float,
    settings: FitSettings = CALIBRATED,
) -> GaussianMixture:
    """Return a Gaussian mixture that describes weighted samples.

    Parameters
    ----------
    chart
        The coordinates in which the modes are Gaussian.
    points, weights
        Rows of the parameters `chart.names`, and their weights, which need not sum to 1.
    metric
        The phase metric g in the chart's coordinates.
    rho2
        The highest ρ². Where samples are too few, (ρ² g)⁻¹ stands in for their covariance.
    settings
        The thresholds for clustering and splitting.
    """
    points = points[equal_weight_indices(weights, settings.max_samples)]
    if "Alpha" in chart.names and chart.has_one_angle:
        points = _unwrapped(points, chart.names.index("Alpha"))
    coordinates, sides = chart.located(points)
    origin, whiten = coordinates.mean(axis=0), whitening(metric)
    white = (coordinates - origin) @ whiten
    expected = _expected_covariance(white, max(rho2, MIN_RHO2))
    modes = [
        (side, part)
        for side, members in _clusters(white, sides, settings)
        for part in _split(members, expected, settings)
    ]
    unwhiten = scaled_inverse(whiten)
    counts = np.array([len(part) for _, part in modes])
    covariances = [_covariance(part, expected) for _, part in modes]
    return GaussianMixture.from_roots(
        chart,
        weights=counts / counts.sum(),
        means=origin + np.array([part.mean(axis=0) for _, part in modes]) @ unwhiten,
        roots=np.linalg.cholesky(covariances).swapaxes(1, 2) @ unwhiten,
        hemispheres=np.array([side for side, _ in modes]),
    )


def spread_metric(chart: Chart, points: Array, weights: Array, rho2: float) -> Array:
    """Return the metric g for which weighted `points` have the covariance (ρ² g)⁻¹.

    ρ² is `rho2`, but at least `MIN_RHO2`.
    """
    coordinates = chart.located(points)[0]
    shares = (weights / weights.sum() + _EVEN_SHARE / len(weights))[:, None]
    offsets = (coordinates - np.sum(shares * coordinates, axis=0) / shares.sum()) * np.sqrt(shares)
    inverse = scaled_inverse(np.linalg.qr(offsets)[1].T)
    return inverse.T @ inverse / max(rho2, MIN_RHO2)


def widening(rho2: Array | float, nsegs: int) -> Array:
    """Return the factor on a peak's covariance that keeps the signal inside the next prior.

    In N = `nsegs` segments, noise in the statistic's gradient scatters a peak of ρ² = `rho2` with
    1 + 4N/ρ² times the likelihood's own variance. The factor is `_SPARE_VARIANCE` times that. ρ²
    counts as at least N and `MIN_RHO2`, so the factor is at most 10.
    """
    return _SPARE_VARIANCE * (1 + 4 * nsegs / np.maximum(rho2, max(MIN_RHO2, nsegs)))


def widened(posterior: GaussianMixture, rho2: Array | float, nsegs: int) -> GaussianMixture:
    """Return a posterior whose covariances are multiplied by the `widening` at ρ² = `rho2`.

    `rho2` is one number, or one for each mode.
    """
    factors = np.reshape(np.sqrt(widening(rho2, nsegs)), (-1, 1, 1))
    return replace(posterior, scales=posterior.scales * factors)


def equal_weight_indices(weights: Array, most: int) -> Array:
    """Return the indices of a systematic resampling to equal weights.

    Their number is the effective sample size (Σw)²/Σw², but at most `most`.
    """
    weights = weights / weights.sum()
    count = int(np.clip(round(1 / np.sum(weights**2)), 1, most))
    return np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)


def _unwrapped(points: Array, axis: int) -> Array:
    """Return the points with one angle moved by whole turns, so that no seam divides them."""
    points, centre = points.copy(), np.angle(np.exp(1j * points[:, axis]).sum())
    centre = on_turn(centre, np.quantile(points[:, axis], 0.5, method="lower") - np.pi)
    points[:, axis] = on_turn(points[:, axis], centre - np.pi)
    return points


def _expected_covariance(white: Array, rho2: float) -> Array:
    """Return a peak's covariance in whitened coordinates, which is 1/ρ² along each axis.

    Along an axis in which the prior has confined the samples further, it is their own variance.
    """
    identity = np.eye(white.shape[1])
    if _distinct_count(white) < _SAMPLES_PER_AXIS * len(identity):
        return identity / rho2
    variances, axes = np.linalg.eigh(white.T @ white / len(white))
    return axes * np.clip(variances, _LEAST_VARIANCE / rho2, 1 / rho2) @ axes.T


def _clusters(white: Array, sides: Array, settings: FitSettings) -> list[tuple[int, Array]]:
    """Return the hemisphere and the whitened samples of each cluster."""
    clusters = []
    for side in np.unique(sides):
        members = white[sides == side]
        labels = _dbscan(members, np.sqrt(settings.neighbour_mismatch))
        # Isolated samples are not dropped, as one of them may be the signal's.
        strays = np.flatnonzero(labels < 0)
        if len(strays) <= settings.max_strays:
            labels[strays] = -1 - np.unique(members[strays], axis=0, return_inverse=True)[1].ravel()
        clusters += [(side, members[labels == label]) for label in np.unique(labels)]
    return clusters


def _dbscan(white: Array, reach: float) -> Array:
    """Return each sample's cluster, or −1 if it is isolated.

    Samples within `reach`/2 of the middle are all neighbours. If each other one is a neighbour of
    one of those, as for any clear signal, there is one cluster and nothing more need be computed.
    """
    least = white.shape[1] + 1
    is_near = np.linalg.norm(white - white.mean(axis=0), axis=1) < reach / 2
    near, others = white[is_near], white[~is_near]
    for some in (near[:_FIRST_NEIGHBOURS], near) if len(near) >= least else ():
        if not len(others := others[~(cdist(others, some) < reach).any(axis=1)]):
            return np.zeros(len(white), int)
    from sklearn.cluster import DBSCAN  # which takes half a second to import

    return DBSCAN(reach, min_samples=least, algorithm="brute").fit_predict(white)


def _covariance(white: Array, expected: Array) -> Array:
    """Return the samples' covariance, with `expected` counted as dimension + 1 more samples."""
    offsets, pull = white - white.mean(axis=0), white.shape[1] + 1
    return (offsets.T @ offsets + pull * expected) / (len(white) - 1 + pull)


def _split(white: Array, expected: Array, settings: FitSettings) -> list[Array]:
    """Return the parts of a cluster, after splitting it recursively while the BIC falls enough."""
    if _distinct_count(white) < 2 * settings.mode_occupancy:
        return [white]
    covariance = _covariance(white, expected)
    standard = np.linalg.solve(np.linalg.cholesky(covariance), (white - white.mean(axis=0)).T).T
    (count, dimension), log_count = white.shape, np.log(len(white))
    price = settings.bic_gain + (dimension + 1) * (dimension + 2) / 2 * log_count
    if 2 * count * _negentropy(standard) < _SERIES_SHARE * price:  # no second mode gains that much
        return [white]
    two = _two_modes(standard, white)
    labels = two.predict(standard)
    gain = _single_bic(standard) - two.bic(standard)
    if gain < settings.bic_gain or np.bincount(labels, minlength=2).min() < settings.mode_occupancy:
        return [white]
    return [part for label in (0, 1) for part in _split(white[labels == label], expected, settings)]


def _distinct_count(white: Array) -> int:
    """Return the number of samples without the copies that resampling has put beside them."""
    return 1 + int(np.diff(white, axis=0).any(axis=1).sum())


def _negentropy(standard: Array) -> float:
    """Return about how much ln L for each sample the best density would gain over a Gaussian.

    For samples of zero mean and unit covariance, the Edgeworth series gives Σ κ₃²/12 + Σ κ₄²/48,
    summed over all entries of the third and fourth cumulants.
    """
    count, unit = len(standard), np.eye(standard.shape[1])
    pairs = (standard[:, :, None] * standard[:, None]).reshape(count, -1)
    products = np.multiply.outer(unit, unit)
    gaussian = products + products.transpose(0, 2, 1, 3) + products.transpose(0, 2, 3, 1)
    third, fourth = pairs.T @ standard / count, (pairs.T @ pairs / count).ravel() - gaussian.ravel()
    return float(np.sum(third**2) / 12 + np.sum(fourth**2) / 48)


def _single_bic(samples: Array) -> float:
    """Return the BIC of the one Gaussian that fits the samples best."""
    count, dimension = samples.shape
    spread = np.linalg.slogdet(np.atleast_2d(np.cov(samples.T, bias=True)))[1]
    parameters = dimension * (dimension + 3) / 2
    return count * (spread + dimension * np.log(2 * np.pi * np.e)) + parameters * np.log(count)


def _two_modes(standard: Array, white: Array) -> Any:
    """Fit two modes, starting from a cut across the direction in which the mismatch is largest."""
    from sklearn import mixture
    from sklearn.exceptions import ConvergenceWarning

    offsets = white - white.mean(axis=0)
    beyond = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1] > 0
    means = [standard[beyond].mean(axis=0), standard[~beyond].mean(axis=0)]
    identity = np.eye(white.shape[1])
    model = mixture.GaussianMixture(
        2,
        weights_init=[0.5, 0.5],
        means_init=means,
        precisions_init=[identity, identity],
        init_params="random_from_data",
        random_state=0,
        max_iter=_SPLIT_ITERATIONS,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a rough split is judged by its BIC
        return model.fit(standard)
