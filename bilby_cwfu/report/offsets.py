"""Parameters as offsets from a reference point, since their values differ in the ninth digit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from bilby.core.result import Result

from .. import sky
from ..arrays import Array
from ..errors import InputError
from ..mixture.orbit_chart import OrbitChart
from ..orbit import periapsis_lag
from ..parameters import OPTIONAL, SKY

# Each parameter's symbol, unit and format.
_PLAIN = {
    "F0": ("f", "Hz", ".9f"),
    "F1": (r"\dot{f}", "Hz/s", ".6e"),
    "F2": (r"\ddot{f}", "Hz/s²", ".6e"),
    "F3": ("f^{(3)}", "Hz/s³", ".6e"),
    "asini": ("a_p", "s", ".7f"),
    "period": ("P", "s", ".5f"),
    "ecc": ("e", "", ".6g"),
    "tp": ("t_p", "s", ".3f"),
    "argp": (r"\omega", "rad", ".7f"),
}
_SKY = {
    "equatorial": (r"\alpha", r"\delta", sky.TO_ECLIPTIC[:, 2]),
    "ecliptic": (r"\lambda", r"\beta", np.array([0.0, 0.0, 1.0])),
}


def known_truth(result: Result) -> Mapping[str, float] | None:
    """Return a Result's `injection_parameters`, if they give a whole point."""
    truth = result.injection_parameters or {}
    return truth if {"F0", *SKY} <= set(truth) else None


@dataclass(frozen=True)
class Offsets:
    """Offsets in `names`. On the sky they are arcs to the east and north in `coordinates`.

    Arcs have no seam at Alpha = 0 and stay true at the poles. Where the posterior's `orbit` chart
    replaces tp by tasc, or ecc and argp by ecc·cos(argp) and ecc·sin(argp), so do the offsets.
    """

    names: tuple[str, ...]
    reference: Mapping[str, float]
    coordinates: str = "equatorial"
    orbit: OrbitChart | None = None

    def __post_init__(self) -> None:
        if self.coordinates not in _SKY:
            raise InputError(
                f"There are no coordinates {self.coordinates!r}; choose from {list(_SKY)}."
            )

    def __call__(self, table: Any) -> Array:
        """Return a row of offsets for each row of a table. It may leave out fixed parameters."""
        values = {key: np.atleast_1d(table.get(key, at)) for key, at in self.reference.items()}
        here, origin = self._regular(values), self._regular(self.reference)
        columns = {key: here[key] - origin[key] for key in here} | self._arcs(values)
        for key, turn in ("tp", values.get("period")), ("argp", 2 * np.pi):
            if key in columns and turn is not None:
                columns[key] -= turn * np.rint(columns[key] / turn)
        return np.column_stack(np.broadcast_arrays(*(columns[name] for name in self.names)))

    def of_signal(self, signal: Mapping[str, float]) -> Array:
        """Return a row for a signal, whose optional parameters are zero if it leaves them out."""
        return self(dict.fromkeys(OPTIONAL, 0.0) | dict(signal))

    def symbol(self, name: str) -> str:
        """Return an offset's symbol, as mathtext."""
        return rf"$\Delta {self._axes()[name][0]}$"

    def unit(self, name: str) -> str:
        return self._axes()[name][1]

    def describe_reference(self) -> list[str]:
        """Return the reference point, a parameter to a line."""
        longitude, latitude, _ = _SKY[self.coordinates]
        x, y, z = self._frame()[0]
        angles = np.arctan2(y, x) % (2 * np.pi), np.arcsin(z)
        if self.coordinates == "equatorial":
            angles = self.reference["Alpha"], self.reference["Delta"]
        lines = [
            f"${symbol}$ = {self.reference[name]:{form}} {unit}".rstrip()
            for name, (symbol, unit, form) in _PLAIN.items()
            if self.reference.get(name) or name in self.names
        ]
        lines += [
            f"${s}$ = {a:.7f} rad" for s, a in zip((longitude, latitude), angles, strict=True)
        ]
        return [line.replace("-", "−") for line in lines]

    def _axes(self) -> dict[str, tuple[str, ...]]:
        longitude, latitude, _ = _SKY[self.coordinates]
        axes: dict[str, tuple[str, ...]] = {
            **_PLAIN,
            "Alpha": (rf"{longitude}\,\cos{latitude}", "rad"),
            "Delta": (latitude, "rad"),
        }
        if self.orbit and self.orbit.uses_tasc:
            axes["tp"] = r"t_\mathrm{asc}", "s"
        if self.orbit and self.orbit.is_polar:
            axes |= {"ecc": (r"(e\,\cos\omega)", ""), "argp": (r"(e\,\sin\omega)", "")}
        return axes

    def _regular(self, point: Mapping[str, Any]) -> dict[str, Any]:
        values = dict(point)
        if self.orbit and self.orbit.uses_tasc:
            values["tp"] = point["tp"] - periapsis_lag(point["period"], point["argp"])
        if self.orbit and self.orbit.is_polar:
            ecc, argp = point["ecc"], point["argp"]
            values |= {"ecc": ecc * np.cos(argp), "argp": ecc * np.sin(argp)}
        return values

    def _arcs(self, values: Mapping[str, Array]) -> dict[str, Array]:
        towards, east, north = self._frame()
        vectors = sky.direction(values["Alpha"], values["Delta"])
        across = np.column_stack([vectors @ east, vectors @ north])
        sine = np.maximum(np.linalg.norm(across, axis=1), 1e-300)
        return dict(zip(SKY, across.T * np.arctan2(sine, vectors @ towards) / sine, strict=True))

    def _frame(self) -> tuple[Array, Array, Array]:
        towards = sky.direction(self.reference["Alpha"], self.reference["Delta"])
        east = np.cross(_SKY[self.coordinates][2], towards)
        if np.linalg.norm(east) < 1e-14:  # on the pole, any direction will do
            east = np.array([1.0, 0.0, 0.0])
        east /= np.linalg.norm(east)
        return towards, east, np.cross(towards, east)
