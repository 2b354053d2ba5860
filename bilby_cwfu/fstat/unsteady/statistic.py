"""Σ 2F of templates with a glitch or a transient window.

The parts of a signal share its amplitudes, so their five sums are added within each segment, with
e^(−2πi·turns) on Fa and Fb, before 2F is formed as in `antenna`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..antenna import NOISE_TWO_F, two_f_of_sums
from ..statistic import Statistic
from ..track import Track
from .parts import Parts, parts_of


@dataclass(frozen=True)
class Unsteady:
    """The statistic of glitching or transient signals.

    Attributes
    ----------
    statistic
        The statistic of steady signals in the same data and segments.
    names
        The parameters of the glitch or the transient. A point is a template, followed by the values
        of these.
    window
        A transient's shape, "rect" or "exp".
    """

    statistic: Statistic
    names: tuple[str, ...]
    window: str

    def __call__(self, points: Array) -> Array:
        """Return Σ 2F. A glitch without a step in phase cuts its segment in two, as in PyFstat."""
        sums = self.sums(points)
        if "tglitch" in self.names and "delta_phi" not in self.names:
            return (two_f_of_sums(sums[0]) + two_f_of_sums(sums[1]) - NOISE_TWO_F).sum(axis=1)
        return two_f_of_sums(sums.sum(axis=0)).sum(axis=1)

    def sums(self, points: Array) -> Array:
        """Return Fa, Fb, A, B and C by part, point and segment."""
        parts = self._parts(points)
        sums = np.array([self.statistic.part_sums(each) for each in parts])
        turns = np.array([each.turns for each in parts])
        sums[..., :2] *= np.exp(-2j * np.pi * turns)[..., None, None]
        return sums

    def track(self, point: Array, steady_track: Callable[[Array], Track] | None = None) -> Track:
        """Return one point's terms in each SFT, from the statistic's or another `steady_track`."""
        return track_of_parts(steady_track or self.statistic.track, self._parts(point[None]))

    def _parts(self, points: Array) -> list[Parts]:
        split, statistic = points.shape[1] - len(self.names), self.statistic
        changes: Mapping[str, Array] = dict(zip(self.names, points[:, split:].T, strict=True))
        geometry, time = statistic.band.geometry, statistic.reference_time
        return parts_of(points[:, :split], changes, self.window, geometry, time)


def track_of_parts(steady_track: Callable[[Array], Track], parts: list[Parts]) -> Track:
    """Return the track of one glitching or transient signal.

    Parameters
    ----------
    steady_track
        Gives the track of a steady template.
    parts
        What `parts_of` returns for that signal alone.
    """
    track = steady_track(parts[0].templates[0]).phase_rotated(parts[0].turns[0])
    for part in parts[1:]:
        later = steady_track(part.templates[0]).phase_rotated(part.turns[0])
        track = track.followed_by(later, part.first[0])
    return track.windowed(np.sum([part.window(0, track.geometry) for part in parts], axis=0))
