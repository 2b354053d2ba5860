"""A star's waveform in the SFTs, accurate enough to subtract a very strong one.

The F-statistic takes the frequency and the antenna patterns as constant within an SFT. In SFTs of
1800 s that misses about 0.3% of the power, which would be left behind as false sources. So the
phase and the patterns are evaluated at several times within each SFT here.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..data.geometry import Geometry
from ..data.motion import EARTH_RATE, shifted_geometries
from ..data.sinusoid import NODES
from .antenna import responses
from .phase import bins_and_turns, seen_from, shapiro_turns, source_vectors
from .unsteady.parts import Parts, parts_of


@dataclass(frozen=True, eq=False)
class Star:
    """All that fixes a star's waveform, but for its amplitudes.

    Attributes
    ----------
    point, reference_time
        Its template, as `whole_point` gives it, and the GPS time of the spins.
    changes, transient_window
        The parameters of any glitch or transient.
    walk
        If it wanders, a row of seconds from the reference time, and a row of the cycles by which it
        then leads its template.
    """

    point: Mapping[str, float]
    reference_time: float
    changes: Mapping[str, float] = field(default_factory=dict)
    transient_window: str = "rect"
    walk: Array | None = None

    def parts(self, geometry: Geometry) -> list[Parts]:
        """Return the steady templates that it consists of, each with its range of SFTs."""
        return parts_of(
            templates=np.array([list(self.point.values())]),
            changes={name: np.array([value]) for name, value in self.changes.items()},
            window=self.transient_window,
            geometry=geometry,
            reference_time=self.reference_time,
        )

    def places(self, geometry: Geometry) -> Array:
        """Return its frequency in the middle of each SFT, in bins from 0 Hz."""
        first, *others = self.parts(geometry)
        places = self._bins_and_turns(geometry, first)[0]
        for part in others:
            places[part.first[0] :] = self._bins_and_turns(geometry, part)[0][part.first[0] :]
        return places

    def envelopes(self, geometry: Geometry, detectors: Sequence[str]) -> Array:
        """Return the envelopes that `sinusoids` takes at the `places`, for the patterns a and b.

        The shape is (2, SFTs, nodes). Bins grow with the SFTs' length, and so do these, so that
        their factors are strains.
        """
        shifts = NODES * geometry.tsft
        timings = list(shifted_geometries(geometry, detectors, shifts))
        waves = sum(self._wave(geometry, timings, part) for part in self.parts(geometry))
        if self.walk is not None:
            times = geometry.start[:, None] - self.reference_time + geometry.tsft / 2 + shifts
            waves = waves * np.exp(2j * np.pi * np.interp(times, *self.walk))
        alpha, delta = self.point["Alpha"], self.point["Delta"]
        patterns = [responses(geometry.tensor, alpha - EARTH_RATE * s, delta) for s in shifts]
        return np.transpose(patterns) * waves * geometry.tsft

    def _wave(self, geometry: Geometry, timings: list[Geometry], part: Parts) -> Array:
        """Return one part's wave at the nodes, divided by a sinusoid at its place."""
        places = self._bins_and_turns(geometry, part)[0]
        shapiro = shapiro_turns(geometry, source_vectors(part.templates)[0], places)
        turns = np.column_stack([self._bins_and_turns(timing, part)[1] for timing in timings])
        turns += (shapiro + part.turns[0])[:, None] - np.outer(places, NODES)
        return part.window(0, geometry)[:, None] * np.exp(2j * np.pi * (turns % 1))

    def _bins_and_turns(self, geometry: Geometry, part: Parts) -> tuple[Array, Array]:
        source = source_vectors(part.templates)[0]
        return bins_and_turns(seen_from(geometry, part.templates[0]), self.reference_time, source)
