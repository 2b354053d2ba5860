"""The semi-coherent F-statistic Σ 2F at any template, with 2F of a segment as in `antenna`.

This is the entry to the package. `Statistic` loads the band, cuts it into segments and picks the
engine. A template beyond that band is evaluated in a band of its own.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from ..arrays import Array
from ..data.band import Band
from ..data.geometry import Geometry
from ..data.segmentation import Segmentation
from ..data.segments import Segments, make_segments
from ..data.sfts import SFTData
from ..errors import InputError
from ..parameters import ISOLATED, SPINS
from .antenna import fill_patterns, is_usable, pattern_sums, two_f_of_sums
from .binary.engine import BinaryEngine
from .chunks import weighted_tensor
from .cover import covers
from .drift import averaged
from .edge import own_cover, served_by
from .isolated.engine import FastEngine
from .metric import phase_metric, point_gradient
from .noise_check import noise_faults
from .phase import seen_from
from .reference.engine import PyFstatEngine
from .track import Track, track_in
from .unsteady.engine import PartEngine
from .unsteady.parts import Parts, parts_of

Engine = Callable[[Array], Array]

ENGINES = ("fast", "pyfstat")
# The noise is checked once near each multiple of this many bins, by the first band to reach it.
# A coarser step saves checks, but may miss a narrow fault; empirical.
_NOISE_STEP_BINS = 32
# The default least length of a segment, in SFTs. Shorter segments make a region cheaper to search,
# and are less sensitive; empirical.
_LEAST_SEGMENT_SFTS = 16
# The caches trade memory against recomputing, and their sizes are empirical.
_GRADIENTS_KEPT = 3  # templates
_METRICS_KEPT = 32  # pairs of segments and a template
_ENGINES_KEPT = 4  # bands


def check_engine(name: str) -> None:
    """Raise `InputError` unless `name` is one of `ENGINES`."""
    if name not in ENGINES:
        raise InputError(f"There is no engine {name!r}; choose {' or '.join(ENGINES)}.")


@dataclass(frozen=True)
class Search:
    """The settings that, with the data, fix the statistic's values.

    Attributes
    ----------
    engine
        One of `ENGINES`.
    nsegs
        The number of equal segments, or each segment's GPS start and end.
    reference_time
        The GPS time at which the spins are given.
    cover
        The band's lowest and highest frequency (Hz).
    centre
        A typical template. The metric is taken there, and its length tells if there is an orbit.
    orbit_drift
        Whether to correct the bias that `drift` describes.
    """

    engine: str
    nsegs: Segmentation
    reference_time: float
    cover: tuple[float, float]
    centre: tuple[float, ...]
    orbit_drift: bool = False


class Statistic:
    """The semi-coherent F-statistic of some `data`, with the settings of one `search`.

    Attributes
    ----------
    band : Band
        The normalised SFT bins within the search's cover.
    segments : Segments
        The segments, as ranges of the band's rows.
    span : int
        Seconds from the start of the data to their end.
    gradient_at : callable
        Gives `metric.point_gradient` for a template, which is passed as a tuple.
    """

    def __init__(self, data: SFTData, search: Search) -> None:
        if search.engine == "pyfstat" and data.has_passing_edits:
            raise InputError("PyFstat reads the SFTs without their edit; use the fast engine.")
        self._data, self._search = data, search
        self.reference_time, self.segmentation = search.reference_time, search.nsegs
        self.band = data.band(search.cover)
        self.segments = make_segments(self.band.geometry, search.nsegs)
        geometry, epoch = self.band.geometry, search.reference_time
        if not self.segments.counts.any():
            raise InputError("No SFT lies in the listed segments; give GPS times within the data.")
        self.span = geometry.end - geometry.epoch
        self._limits = geometry.epoch - epoch, geometry.end - epoch, *search.cover
        self.gradient_at = lru_cache(_GRADIENTS_KEPT)(partial(_gradient, geometry, epoch))
        self._metric_at = lru_cache(_METRICS_KEPT)(partial(_metric, geometry, self.gradient_at))
        self._stray_engine = lru_cache(_ENGINES_KEPT)(partial(_engine_at, data, search))
        self._part_engine = lru_cache(_ENGINES_KEPT)(partial(_part_engine_at, data, search))

    def __reduce__(self) -> tuple[type, tuple[SFTData, Search]]:
        return Statistic, (self._data, self._search)

    @cached_property
    def engine(self) -> Engine:
        """The engine of the search's own band."""
        return _start_engine(self.band, self.segments, self._search)

    @property
    def is_by_pyfstat(self) -> bool:
        """Whether the values are PyFstat's, for which nothing quicker may stand in."""
        return self._search.engine == "pyfstat"

    @cached_property
    def metric(self) -> Array:
        """The phase metric at the search's centre."""
        return self.metric_with(self.segmentation)

    def metric_with(self, nsegs: Segmentation, template: tuple[float, ...] | None = None) -> Array:
        """Return the metric that other segments would have, at the centre or at a `template`."""
        return self._metric_at(nsegs, template or self._search.centre)

    def band_from_star(self) -> Band:
        """Return the band with the centre's orbit, if it has one, folded into its timing."""
        geometry = seen_from(self.band.geometry, np.array(self._search.centre))
        return replace(self.band, geometry=geometry)

    def track(self, point: Array) -> Track:
        """Return one template's terms of the statistic in each SFT."""
        point = self.seen(point[None])[0]
        if self.in_band(point[None])[0]:
            return Track(self.band, self.reference_time, point)
        return track_in(self._data, self._search.cover, self.reference_time, point)

    def seen(self, templates: Array) -> Array:
        """Return the templates to evaluate for these stars, with `orbit_drift` allowed for."""
        return averaged(templates, self._data.tsft) if self._search.orbit_drift else templates

    def in_band(self, templates: Array) -> Array:
        """Return whether each template stays within the search's own band."""
        return served_by(self.band, self.reference_time, templates)

    def can_segment(self, nsegs: int, sfts: int = _LEAST_SEGMENT_SFTS) -> bool:
        """Return whether each of `nsegs` segments would be longer than so many `sfts`.

        They must also be longer than `nsegs` seconds, or `make_segments` refuses them.
        """
        return self.span / nsegs > max(sfts * self._data.tsft, nsegs)

    def with_segmentation(self, nsegs: Segmentation) -> "Statistic":
        """Return the statistic of the same data in other segments."""
        return Statistic(self._data, replace(self._search, nsegs=nsegs))

    def on(self, data: SFTData, engine: str | None = None) -> "Statistic":
        """Return this statistic on other data with the same SFT times, and any other `engine`."""
        return Statistic(data, replace(self._search, engine=engine or self._search.engine))

    def __call__(self, points: Array) -> Array:
        """Return Σ 2F at each template.

        Parameters
        ----------
        points
            Rows of `ISOLATED`, or of all `PARAMETERS` if the search's centre is a binary. The
            column of F3 may be left out, which means F3 = 0.
        """
        if points.shape[1] < len(self._search.centre):
            points = np.insert(points, SPINS.index("F3"), 0.0, axis=1)
        points = self.seen(points)
        if covers(points, *self._limits):
            return self.engine(points)
        total = np.empty(len(points))
        for cover, rows in self._by_cover(points):
            engine = self.engine if cover == self._search.cover else self._stray_engine(cover)
            total[rows] = engine(points[rows])
        return total

    def scattered(self, templates: Array) -> Array:
        """Return Σ 2F at a few templates that lie far apart, each from the SFTs directly.

        The fast engine would first expand the data around each of them.
        """
        (parts,) = parts_of(templates, {}, "rect", self.band.geometry, self.reference_time)
        return two_f_of_sums(self.part_sums(parts)).sum(axis=1)

    def part_sums(self, parts: Parts) -> Array:
        """Return Fa, Fb, A, B and C as a complex array of shape (parts, segments, 5)."""
        parts = replace(parts, templates=self.seen(parts.templates))
        sums = np.empty((len(parts.templates), len(self.segments), 5), complex)
        for cover, rows in self._by_cover(parts.templates):
            engine = self.engine if cover == self._search.cover else None
            own = isinstance(engine, PyFstatEngine) and engine.part_sums
            sums[rows] = (own or self._part_engine(cover))(parts[rows])
        return sums

    def _by_cover(self, points: Array) -> list[tuple[tuple[float, float], Array]]:
        """Return the bands that serve some templates, lowest first, and the rows of each."""
        if covers(points, *self._limits):
            return [(self._search.cover, np.arange(len(points)))]
        rows = defaultdict[tuple[float, float], list[int]](list)
        stray = partial(own_cover, self._data, self.band.geometry, self.reference_time)
        for row, (point, inside) in enumerate(zip(points, self.in_band(points), strict=True)):
            rows[self._search.cover if inside else stray(point)].append(row)
        return [(cover, np.array(rows[cover])) for cover in sorted(rows)]

    def report_unusable(self) -> None:
        """Warn, once for these data, of segments that add nothing."""
        patterns, tensor = np.empty((2, 5)), weighted_tensor(self.band)
        fill_patterns(self._search.centre[4], self._search.centre[5], patterns)
        times = self.segments.times
        unusable = [
            f"{times[k, 0]} to {times[k, 1]}"
            for k, rows in enumerate(self.segments.slices())
            if not is_usable(*pattern_sums(patterns, tensor[rows].T @ tensor[rows]))
        ]
        if len(unusable) == len(self.segments):
            raise InputError(
                f"None of the {len(unusable)} segments holds enough SFTs for an F-statistic; "
                "use fewer segments or more data."
            )
        if unusable:
            self._data.warn_once(
                f"{len(unusable)} of {len(self.segments)} segments hold too little data and add "
                f"nothing to rho2: GPS {', '.join(unusable)}."
            )

    def report_noise(self) -> None:
        """Warn if the noise is not as assumed. A band that earlier tests have covered gets none."""
        first, last = np.rint(np.multiply(self.band.cover, self._data.tsft / _NOISE_STEP_BINS))
        cells = (f"noise in {k} of {self._data.tsft}" for k in range(int(first), int(last) + 1))
        if not self._data.has_passing_edits and sum(map(self._data.is_news, cells)):
            for fault in noise_faults(self.band):
                self._data.warn_once(fault)


def _gradient(geometry: Geometry, reference_time: float, template: tuple[float, ...]) -> Array:
    return point_gradient(geometry, reference_time, np.array(template))


def _metric(
    geometry: Geometry,
    gradient_at: Callable[..., Array],
    segmentation: Segmentation,
    template: tuple[float, ...],
) -> Array:
    return phase_metric(gradient_at(template), make_segments(geometry, segmentation))


def _engine_at(data: SFTData, search: Search, cover: tuple[float, float]) -> Engine:
    band = data.band(cover)
    return _start_engine(band, make_segments(band.geometry, search.nsegs), search)


def _part_engine_at(
    data: SFTData, search: Search, cover: tuple[float, float]
) -> Callable[[Parts], Array]:
    band = data.band(cover)
    given = band, make_segments(band.geometry, search.nsegs), search.reference_time
    return PyFstatEngine(*given).part_sums if search.engine == "pyfstat" else PartEngine(*given)


def _start_engine(band: Band, segments: Segments, search: Search) -> Engine:
    if search.engine == "pyfstat":
        return PyFstatEngine(band, segments, search.reference_time)
    if len(search.centre) > len(ISOLATED):
        return BinaryEngine(band, segments, search.reference_time)
    return FastEngine(band, segments, search.reference_time, np.array(search.centre))
