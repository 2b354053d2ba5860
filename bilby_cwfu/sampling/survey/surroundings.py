"""Searching around a template for a higher peak, without regard to the priors' edges.

A template that misses a strong signal still collects power wherever their frequency tracks cross.
Such secondary maxima grow towards the signal, so a search that moves on to the highest peak around
it, again and again, ends at the signal.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from bilby.core.prior import PriorDict

from ... import sky
from ...arrays import Array
from ...errors import InputError
from ...fstat.noise_threshold import SEARCHED_TEMPLATES, could_be_noise, nstar_per_row
from ...fstat.statistic import Statistic
from ...likelihood import SemiCoherentLikelihood, statistic_of
from ...parameters import MAX_NSTAR, SKY
from ...priors import extent
from ...priors.box import Box, with_region
from . import tuning
from .obstacles import Uncovered
from .peaks import Peaks, maximised
from .schedule import route
from .search import Found, carried_along, find_peaks
from .sidebands import SIDEREAL_DAY
from .space import Space

# These trade time against how far away a star is still found. They are empirical, and
# `benchmarks/off_centre.py` measures the result.
#
# The N★ of one scan is the candidate's own, within these limits. Up to the first, a scan costs
# what its tables do, whatever its size. The second takes about a second.
_NSTAR = 1e6, 1e8
_MOST_BINS = 4.0  # of an SFT, by which one parameter may move the frequency; this bounds the band
_SHRINKINGS = 1, 3, 10  # of a scan's widths, which are tried in turn at the edge of the SFTs' band
_LONGEST_SEGMENT = 8 * 86400  # s; a scan of longer ones needs too many tables
_SHORTENING = 4  # from one search's segments to the next; each widens the scan by that factor
_CENTRAL = 0.5  # a peak within this share of each half-width has been seen from all sides
_OFFERED = 4  # of those, in case the highest belong to another star
_FIRST_REACH, _REACH_ROUNDS = 10.0, 3  # the metric half-width, and the rounds that fit it to N★
_SIDEBANDS = 8  # to either side; the Earth's spin spreads a mirror image over 7 of them at 100 Hz


def secondary_maxima(point: Mapping[str, float], names: tuple[str, ...]) -> Array:
    """Return the templates that may be the signal if `point` is its sideband or its mirror image.

    Sidebands lie at whole cycles in a sidereal day or in an orbit. The mirror image lies across the
    ecliptic, where the Earth's orbit gives the same Doppler shift. Only `names` are changed.
    """
    templates = np.array([list(point.values())])
    if set(SKY) <= set(names):
        alpha, delta = sky.equatorial(sky.direction(point["Alpha"], point["Delta"]) * [1, 1, -1])
        mirror = dict(point) | {"Alpha": alpha, "Delta": delta}
        templates = np.vstack([templates, list(mirror.values())])
    periods = np.array([SIDEREAL_DAY, point.get("period", np.inf)])
    orders = np.arange(-_SIDEBANDS, _SIDEBANDS + 1) * ("F0" in names)
    shifts = np.unique(orders[:, None] / periods)
    return np.concatenate(templates[:, None] + np.outer(shifts, np.eye(len(point))[0]))


def segment_counts(statistic: Statistic, first: int) -> list[int]:
    """Return the numbers of segments, from about `first` up, for scans that reach ever further."""
    counts = [max(first, math.ceil(statistic.span / _LONGEST_SEGMENT))]
    while statistic.can_segment(_SHORTENING * counts[-1]):
        counts.append(_SHORTENING * counts[-1])
    return counts


class Surroundings:
    """The steady signals of a `last` stage's data and segments, in the parameters of `priors`.

    Each scan is about as large as those priors are in `nsegs` segments, for each of the `rows`
    that they hold.
    """

    def __init__(
        self,
        last: SemiCoherentLikelihood,
        priors: PriorDict,
        nsegs: int,
        rng: np.random.Generator,
        rows: int = 1,
    ) -> None:
        self._last, self._statistic, self._rng = last, statistic_of(last), rng
        self._priors = extent.checked_priors(priors)
        own_nstar = extent.nstar(self._priors, self._statistic.metric_with(nsegs))
        self._nstar = float(np.clip(nstar_per_row(own_nstar, rows), *_NSTAR))
        self._names = extent.sampled_chart(self._priors).names

    def peaks(
        self, point: Mapping[str, float], nsegs: int
    ) -> Iterator[tuple[dict[str, float], Peaks]]:
        """Scan in `nsegs` segments around `point`, and then around each higher peak.

        Yields the best few peaks of each scan in the last stage's segments, one at a time, after
        its template. Those of the last scan come first.
        """
        for found, centre in reversed(self._scans(point, nsegs)):
            with suppress(InputError):
                peaks = self._followed(found, centre)[:_OFFERED]
                for k, row in enumerate(peaks.points):
                    yield found.space.region.named(row), peaks[k : k + 1]

    def summit(self, point: Mapping[str, float], nsegs: int) -> dict[str, float] | None:
        """Return the template at which those scans end, if no search could find it in noise."""
        for found, _ in self._scans(point, nsegs, is_rough=True)[-1:]:
            if not could_be_noise(2 * found.peaks.ln_likelihood[0], nsegs, SEARCHED_TEMPLATES):
                return _top(found)
        return None

    def _scans(
        self, point: Mapping[str, float], nsegs: int, is_rough: bool = False
    ) -> list[tuple[Found, Mapping[str, float]]]:
        """Return the peaks of each scan, and the point around which it was made."""
        statistic, scans = self._statistic.with_segmentation(nsegs), []
        for _ in range(tuning.MOST_MOVES):
            point, rho2 = self._highest_image(statistic, point)
            if not (scan := self._scan(point, nsegs, is_rough)):
                break
            found, is_central = scan
            scans.append((found, point))
            top = 2 * found.peaks.ln_likelihood[0]
            is_no_higher = top < rho2 + tuning.CLEARLY_HIGHER
            if is_no_higher or could_be_noise(top, nsegs, SEARCHED_TEMPLATES):
                break
            point = _top(found)
            if is_central and self._highest_image(statistic, point)[0] == point:
                break
        return scans

    def _highest_image(
        self, statistic: Statistic, point: Mapping[str, float]
    ) -> tuple[Mapping[str, float], float]:
        """Return `point` or a clearly higher one of its `secondary_maxima`, and its ρ²."""
        templates = secondary_maxima(point, self._names)
        templates = np.vstack([list(point.values()), templates[statistic.in_band(templates)]])
        powers = statistic.scattered(templates) - 4 * len(statistic.segments)
        best = int(powers.argmax()) if powers.max() > powers[0] + tuning.CLEARLY_HIGHER else 0
        return dict(zip(point, templates[best].tolist(), strict=True)), float(powers[best])

    def _scan(
        self, point: Mapping[str, float], nsegs: int, is_rough: bool
    ) -> tuple[Found, bool] | None:
        """Return the peaks around a point, and whether the highest is near the middle."""
        geometry, time = self._statistic.band.geometry, self._last.reference_time
        lone_angle = () if set(SKY) <= set(self._names) else SKY  # which the tables cannot scan
        box = Box.of(self._priors, point, time - (geometry.epoch + geometry.end) / 2, lone_angle)
        if not box.names:
            return None
        half_widths = self._half_widths(box, nsegs)
        for widths in half_widths / np.reshape(_SHRINKINGS, (-1, 1)):
            with suppress(InputError, Uncovered):
                priors = self._flat_priors(box, widths)
                likelihood = SemiCoherentLikelihood(
                    self._last.data, priors, time, nsegs, orbit_drift=True
                )
                space = Space.of(likelihood, priors, route(nsegs, self._statistic.segmentation))
                count = tuning.SURROUNDING_PEAKS if is_rough else None
                found = find_peaks(space, count, MAX_NSTAR, self._rng, is_rough=is_rough)
                found = replace(found, peaks=found.peaks[: tuning.SURROUNDING_PEAKS])
                found = found if is_rough else found.made_exact()
                offsets = box.coordinates(_top(found)) - box.coordinates({})
                return found, bool((np.abs(offsets) < _CENTRAL * widths).all())
        return None

    def _half_widths(self, box: Box, nsegs: int) -> Array:
        """Return those of a region that reaches the same mismatch along each axis."""
        statistic = self._statistic
        metric = statistic.metric_with(nsegs, tuple(box.point.values()))
        units = np.maximum(np.diag(box.metric(metric)), 1e-300) ** -0.5
        # A unit of mismatch is a frequency offset of √3 / (π × the length of a segment).
        most = _MOST_BINS * np.pi / np.sqrt(3) * statistic.span / nsegs / self._last.data.tsft
        reach = _FIRST_REACH
        for _ in range(
            _REACH_ROUNDS
        ):  # N★ grows as reach^dimension, unless an axis is thin or bounded
            nstar = extent.nstar(
                extent.checked_priors(self._flat_priors(box, reach * units)), metric
            )
            reach = min(reach * (self._nstar / nstar) ** (1 / len(units)), most)
        return reach * units

    def _flat_priors(self, box: Box, half_widths: Array) -> PriorDict:
        centre = box.coordinates({})[0]
        region = box.region(centre - half_widths, centre + half_widths)
        return with_region(PriorDict(dict(box.point)), region)

    def _followed(self, found: Found, centre: Mapping[str, float]) -> Peaks:
        """Return the peaks in the last stage's segments, with the one above the scan's centre."""
        segmentations = route(found.space.segmentation, self._statistic.segmentation)
        found = carried_along(found, segmentations, tuning.SURROUNDING_PEAKS).made_exact()
        start = found.space.region.sampled(np.array([list(centre.values())]))
        return found.peaks.joined(maximised(found.space, start, found.space.ln_likelihood(start)))


def _top(found: Found) -> dict[str, float]:
    return found.space.region.named(found.peaks.points[0])
