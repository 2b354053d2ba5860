"""Fitting a mixture to weighted samples: cluster under the metric, then split while BIC falls."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from sklearn import cluster, mixture
from sklearn.exceptions import ConvergenceWarning

from ..arrays import Array
from .chart import Chart, on_turn, scaled_inverse, whitening
from .model import GaussianMixture

MIN_POWER = 16.0  # a peak of noise is no wider than a signal of this ρ²


@dataclass(frozen=True)
class FitSettings:
    """The fit's thresholds. `benchmarks/calibrate_mixture.py` measures the alternatives."""

    neighbour_mismatch: float = 0.1  # samples nearer than this are neighbours
    bic_gain: float = 30.0  # by how much a split must lower the BIC
    mode_occupancy: int = 40  # the fewest samples that a split may leave in a mode
    max_strays: int = 150  # more isolated samples than this are fitted as one broad cluster
    max_samples: int = 1500


CALIBRATED = FitSettings()


def fit_mixture(
    chart: Chart,
    points: Array,
    weights: Array,
    metric: Array,
    power: float,
    settings: FitSettings = CALIBRATED,
) -> GaussianMixture:
    """Return a mixture that describes weighted `points`.

    `metric` is the phase metric in the chart's coordinates, and `power` the loudest ρ². A peak
    should have the covariance (ρ² metric)⁻¹, which stands in where samples are too few.
    """
    points = points[equal_weight_indices(weights, settings.max_samples)]
    if "Alpha" in chart.names and chart.has_one_angle:
        points = _unwrapped(points, chart.names.index("Alpha"))
    coordinates, sides = chart.located(points)
    origin, whiten = coordinates.mean(axis=0), whitening(metric)
    white = (coordinates - origin) @ whiten
    expected = _expected_covariance(white, max(power, MIN_POWER))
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


def spread_metric(chart: Chart, points: Array, weights: Array, power: float) -> Array:
    """Return the metric under which weighted `points` are as wide as a peak of ρ² = `power`."""
    coordinates = chart.located(points)[0]
    shares = (weights / weights.sum() + 1e-3 / len(weights))[:, None]  # no set of points is flat
    offsets = (coordinates - np.sum(shares * coordinates, axis=0) / shares.sum()) * np.sqrt(shares)
    inverse = scaled_inverse(np.linalg.qr(offsets)[1].T)
    return inverse.T @ inverse / max(power, MIN_POWER)


def widening(power: Array | float, nsegs: int) -> Array:
    """Return the factor on a peak's covariance that keeps a signal of ρ² = `power` inside it.

    Noise in the statistic's gradient scatters the peak by 1 + 4·nsegs/ρ² times the likelihood's
    own variance. Twice that leaves the next stage tails to spare.
    """
    return 2 * (1 + 4 * nsegs / np.maximum(power, max(MIN_POWER, nsegs)))


def widened(posterior: GaussianMixture, power: float, nsegs: int) -> GaussianMixture:
    """Return a stage's posterior with the `widening` of its loudest ρ²."""
    return replace(posterior, scales=posterior.scales * np.sqrt(widening(power, nsegs)))


def equal_weight_indices(weights: Array, most: int) -> Array:
    """Resample systematically, to no more samples than the weights are worth."""
    weights = weights / weights.sum()
    count = int(np.clip(round(1 / np.sum(weights**2)), 1, most))
    return np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)


def _unwrapped(points: Array, axis: int) -> Array:
    """Return points whose angles have no seam among them, on the turn that most are on."""
    points, centre = points.copy(), np.angle(np.exp(1j * points[:, axis]).sum())
    centre = on_turn(centre, np.quantile(points[:, axis], 0.5, method="lower") - np.pi)
    points[:, axis] = on_turn(points[:, axis], centre - np.pi)
    return points


def _expected_covariance(white: Array, power: float) -> Array:
    """Return a peak's covariance, narrowed where the prior made all samples narrower."""
    identity = np.eye(white.shape[1])
    if len(np.unique(white, axis=0)) < 10 * len(identity):
        return identity / power
    variances, axes = np.linalg.eigh(white.T @ white / len(white))
    return axes * np.clip(variances, 1e-12 / power, 1 / power) @ axes.T


def _clusters(white: Array, sides: Array, settings: FitSettings) -> list[tuple[int, Array]]:
    dbscan = cluster.DBSCAN(
        np.sqrt(settings.neighbour_mismatch), min_samples=white.shape[1] + 1, algorithm="brute"
    )
    clusters = []
    for side in np.unique(sides):
        members = white[sides == side]
        labels = dbscan.fit_predict(members)
        # Isolated samples are not dropped, as one of them may be the signal's.
        strays = np.flatnonzero(labels < 0)
        if len(strays) <= settings.max_strays:
            labels[strays] = -1 - np.unique(members[strays], axis=0, return_inverse=True)[1].ravel()
        clusters += [(side, members[labels == label]) for label in np.unique(labels)]
    return clusters


def _covariance(white: Array, expected: Array) -> Array:
    """Return the samples' covariance, with `expected` counted as dimension + 1 more samples."""
    offsets, pull = white - white.mean(axis=0), white.shape[1] + 1
    return (offsets.T @ offsets + pull * expected) / (len(white) - 1 + pull)


def _split(white: Array, expected: Array, settings: FitSettings) -> list[Array]:
    if len(np.unique(white, axis=0)) < 2 * settings.mode_occupancy:
        return [white]
    covariance = _covariance(white, expected)
    standard = np.linalg.solve(np.linalg.cholesky(covariance), (white - white.mean(axis=0)).T).T
    two = _two_modes(standard, white)
    labels = two.predict(standard)
    gain = _single_bic(standard) - two.bic(standard)
    if gain < settings.bic_gain or np.bincount(labels, minlength=2).min() < settings.mode_occupancy:
        return [white]
    return [part for label in (0, 1) for part in _split(white[labels == label], expected, settings)]


def _single_bic(samples: Array) -> float:
    count, dimension = samples.shape
    spread = np.linalg.slogdet(np.atleast_2d(np.cov(samples.T, bias=True)))[1]
    parameters = dimension * (dimension + 3) / 2
    return count * (spread + dimension * np.log(2 * np.pi * np.e)) + parameters * np.log(count)


def _two_modes(standard: Array, white: Array) -> mixture.GaussianMixture:
    """Fit two modes, starting from a cut across the direction in which the mismatch is largest."""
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
        max_iter=40,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a rough split is judged by its BIC
        return model.fit(standard)
