"""The window that was applied before the SFTs' Fourier transforms.

A window w(t) scales a signal's amplitude at its own frequency by mean(w), and the noise's amplitude
by rms(w). It also correlates the noise of neighbouring bins, by the first Fourier coefficient of w²
divided by the mean of w².
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import lal
import numpy as np

from ..arrays import Array
from .lalsuite import failing_as

UNSTATED = "unknown"  # in SFTs of version 2
# The samples at which a window is tabulated. Each taper of a Tukey window of 0.001 then has eight.
_SAMPLES = 2**14
# A window with at least this gain counts as rectangular. That includes the standard Tukey window of
# 0.001, whose gain is 0.9998, and neglects at most 0.2% of ρ².
_FLAT_GAIN = 0.999


@dataclass(frozen=True)
class Window:
    """A window by LALSuite's name for it. One that is not stated counts as rectangular."""

    name: str = "rectangular"
    parameter: float = 0.0

    @classmethod
    def of(cls, entry: Any) -> "Window":
        """Return the window of an entry in LALSuite's catalogue."""
        return cls(entry.window_type or UNSTATED, entry.window_param)

    def __str__(self) -> str:
        if self.name == UNSTATED:
            return "no window"
        return f"a {self.name} window" + (f" of {self.parameter:g}" if self.parameter else "")

    @cached_property
    def gain(self) -> float:
        """The share of a signal's amplitude that the F-statistic sees: mean(w) / rms(w)."""
        gain = float(self._shape.mean()) / self._rms
        return gain if gain < _FLAT_GAIN else 1.0

    @cached_property
    def bin_correlation(self) -> float:
        """The correlation of white noise in neighbouring bins; −2/3 for Hann's window."""
        power = np.fft.rfft(self._shape**2).real
        return float(power[1] / power[0])

    @cached_property
    def samples(self) -> Array:
        """w/rms(w) at even steps through an SFT."""
        return self._shape / self._rms if self.gain < 1 else np.ones(_SAMPLES)

    def applied(self, bins: Array) -> Array:
        """Return an unwindowed SFT's bins with the window applied, at the same power of noise."""
        samples = self._shape[np.arange(bins.shape[-1]) * _SAMPLES // bins.shape[-1]]
        return np.fft.fft(np.fft.ifft(bins) * samples) / self._rms

    @cached_property
    def _rms(self) -> float:
        return float(np.sqrt(np.mean(self._shape**2)))

    @cached_property
    def _shape(self) -> Array:
        if self.name == UNSTATED:
            return np.ones(_SAMPLES)
        with failing_as(f"LALSuite does not know the SFTs' window, {self}; make them again."):
            window = lal.CreateNamedREAL8Window(self.name, self.parameter, _SAMPLES)
        return np.array(window.data.data)
