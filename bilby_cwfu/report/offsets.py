"""Parameters as offsets from a reference point, since their values differ in the ninth digit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import sky
from ..arrays import Array
from ..errors import InputError

_SPINS = {"F0": ("f", "Hz"), "F1": (r"\dot{f}", "Hz/s"), "F2": (r"\ddot{f}", "Hz/s²")}
_SKY = {
    "equatorial": (r"\alpha", r"\delta", sky.TO_ECLIPTIC[:, 2]),
    "ecliptic": (r"\lambda", r"\beta", np.array([0.0, 0.0, 1.0])),
}


@dataclass(frozen=True)
class Offsets:
    """Offsets in `names`. On the sky they are arcs to the east and north in `coordinates`.

    Arcs have no seam at Alpha = 0 and stay true at the poles.
    """

    names: tuple[str, ...]
    reference: Mapping[str, float]
    coordinates: str = "equatorial"

    def __post_init__(self) -> None:
        if self.coordinates not in _SKY:
            raise InputError(
                f"There are no coordinates {self.coordinates!r}; choose from {list(_SKY)}."
            )

    def __call__(self, table: Any) -> Array:
        """Return a row of offsets for each row of a table, or for one point."""
        values = {key: np.atleast_1d(table.get(key, at)) for key, at in self.reference.items()}
        towards, east, north = self._frame()
        vectors = sky.direction(values["Alpha"], values["Delta"])
        across = np.column_stack([vectors @ east, vectors @ north])
        sine = np.maximum(np.linalg.norm(across, axis=1), 1e-300)
        arcs = across * (np.arctan2(sine, vectors @ towards) / sine)[:, None]
        columns = {"Alpha": arcs[:, 0], "Delta": arcs[:, 1]}
        return np.column_stack(
            [columns[n] if n in columns else values[n] - self.reference[n] for n in self.names]
        )

    def symbol(self, name: str) -> str:
        """Return an offset's symbol, as mathtext."""
        longitude, latitude, _ = _SKY[self.coordinates]
        symbols = {"Alpha": rf"{longitude}\,\cos{latitude}", "Delta": latitude}
        return rf"$\Delta {symbols[name] if name in symbols else _SPINS[name][0]}$"

    def unit(self, name: str) -> str:
        return _SPINS[name][1] if name in _SPINS else "rad"

    def describe_reference(self) -> list[str]:
        """Return the reference point, a parameter to a line."""
        longitude, latitude, _ = _SKY[self.coordinates]
        x, y, z = self._frame()[0]
        angles = np.arctan2(y, x) % (2 * np.pi), np.arcsin(z)
        if self.coordinates == "equatorial":
            angles = self.reference["Alpha"], self.reference["Delta"]
        lines = [
            f"${symbol}$ = {self.reference[name]:{'.9f' if name == 'F0' else '.6e'}} {unit}"
            for name, (symbol, unit) in _SPINS.items()
            if self.reference.get(name) or name in self.names
        ]
        lines += [
            f"${s}$ = {a:.7f} rad" for s, a in zip((longitude, latitude), angles, strict=True)
        ]
        return [line.replace("-", "−") for line in lines]

    def _frame(self) -> tuple[Array, Array, Array]:
        towards = sky.direction(self.reference["Alpha"], self.reference["Delta"])
        east = np.cross(_SKY[self.coordinates][2], towards)
        if np.linalg.norm(east) < 1e-14:  # on the pole, any direction will do
            east = np.array([1.0, 0.0, 0.0])
        east /= np.linalg.norm(east)
        return towards, east, np.cross(towards, east)
