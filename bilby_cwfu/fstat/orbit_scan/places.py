"""Where a binary template lies in each segment's table.

Within a segment much shorter than the period, another orbit than the anchor's is just another
local frequency and spin-down. Those are not linear in the orbit, but cost one sine a segment.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import spherical_jn

from ...arrays import Array
from ...data.geometry import Geometry
from ...jit.decorators import compiled, inlined
from ...jit.simd import LANES, larger, load, narrow, nearest_whole, smaller, store
from ...jit.sines import rough_sin_cos
from ...kepler import delay_slopes, ellipse
from ...parameters import ISOLATED
from ..phase import arrivals, source_vectors
from ..tables.build import Steps
from ..tables.local_maps import LocalMaps

_ORBIT = len(ISOLATED)


class Places(NamedTuple):
    """Arrays end with an axis of segments, which is filled up to whole vectors.

    A template's column and row are `origin`, plus its source vector's offset from `anchor` times
    `slopes`, plus `gains` times its delay's two slopes at the `times` since `epoch`.
    """

    anchor: Array
    origin: Array
    slopes: Array
    gains: Array
    times: Array
    epoch: float

    def of(self, templates: Array) -> Array:
        """Return each template's column and row in each segment."""
        return _all_places(np.ascontiguousarray(templates), self)

    def thinned(self, segments: Array) -> "Places":
        """Return the places in whole vectors of some segments."""
        origin, slopes, times = (
            a[..., segments].copy() for a in (self.origin, self.slopes, self.times)
        )
        return self._replace(origin=origin, slopes=slopes, times=times)

    def rescaled(self, factors: Array, shifts: Array) -> "Places":
        """Return places whose columns and rows are these times `factors`, plus `shifts`."""
        return self._replace(
            origin=(self.origin * factors[:, None] + shifts[:, None]).astype(np.float32),
            slopes=(self.slopes * factors[:, None]).astype(np.float32),
            gains=self.gains * factors,
        )


def places_around(anchor: Array, geometry: Geometry, maps: LocalMaps, steps: Steps) -> Places:
    """Return places that are zero at `anchor`. `maps` are those of the data as seen from it."""
    count, sizes = len(maps.rows), np.array([steps.frequency, steps.spin_down])
    padded = np.minimum(np.arange(-(-count // LANES) * LANES), count - 1)
    times = arrivals(geometry, anchor)[0][maps.rows - [0, 1]].mean(axis=1)[padded]
    slopes = np.stack([maps.frequency.T, maps.spin_down.T], axis=1)[..., padded] / sizes[:, None]
    # The parabola that fits a sine best over a segment is flatter than the sine at its middle.
    half = np.pi * steps.duration / anchor[_ORBIT + 1]
    fitted = np.array([3 * spherical_jn(1, half) / half, 15 * spherical_jn(2, half) / half**2])
    places = Places(
        source_vectors(anchor[None])[0],
        np.zeros((2, len(padded)), np.float32),
        np.ascontiguousarray(slopes, np.float32),
        -anchor[0] * fitted / sizes,
        times,
        float(geometry.epoch),
    )
    return places._replace(origin=-places.of(anchor[None])[0])


@compiled
def _all_places(templates: Array, places: Places) -> Array:
    sources = source_vectors(templates)
    found = np.empty((len(templates), 2, len(places.times)), np.float32)
    for i in range(len(templates)):
        fill_places(sources[i], templates[i], places, found[i])
    return found


@inlined
def fill_places(source: Array, template: Array, places: Places, out: Array) -> None:
    """Write one template's columns and rows. Single precision serves, as errors cancel."""
    frequency, start, ecc, p, q, _ = ellipse(template[_ORBIT:], places.epoch)
    vectors, reach = len(places.times) // LANES, ecc / (2 * math.pi)
    passes = 0 if ecc < 2e-3 else 1 + int(6 * ecc)
    by_speed = places.gains[0] * frequency
    by_pull = places.gains[1] * frequency * frequency
    for v in range(vectors):
        turns = (load(places.times, v) - start) * frequency
        mean = narrow(turns - nearest_whole(turns))
        sin, cos = rough_sin_cos(mean)
        ahead = 0 * mean
        for _ in range(passes):
            ahead += (reach * sin - ahead) / (1 - ecc * cos)
            ahead = smaller(larger(ahead, -reach), reach)
            sin, cos = rough_sin_cos(mean + ahead)
        speed, pull, _ = delay_slopes(1.0, ecc, p, q, sin, cos)
        store(out, v, load(places.origin, v) + by_speed * speed)
        store(out, vectors + v, load(places.origin, vectors + v) + by_pull * pull)
    for axis in range(7):
        offset = source[axis] - places.anchor[axis]
        if offset != 0:
            for v in range(2 * vectors):
                store(out, v, load(out, v) + offset * load(places.slopes, 2 * axis * vectors + v))
