"""A source's ephemeris, as a TEMPO2 parameter file.

The file describes the star's rotation, at half the wave's frequency, in TDB. Its values are those
of the best point, since the medians of correlated parameters need not keep the phase together.
"""

import math
from collections.abc import Mapping
from typing import Any

from ... import sky
from ...inputs.pulsars.ephemeris import DAY, mjd_text
from ...inputs.pulsars.par import OWN_MARK
from ...orbit import periapsis_lag
from ...parameters import AMPLITUDES, SPINS, WANDER, whole_point
from .folder import file_label

# The model ELL1 leaves out terms of asini·ecc² in the delay. It is used while those are below this
# phase of the wave (rad), because DD's T0 and OM are degenerate in a round orbit.
_ELL1_PHASE = 0.01
_POSITION_DIGITS = 7  # of a second, which keep the phase to 0.01 rad even at 2 kHz

Line = tuple[str, str, float | None]  # a key, its value, and its error if it was fitted


def par_text(row: Mapping[str, Any], found: Mapping[str, Any], reference_time: float) -> str:
    """Return the file for a source's last `row`, with the errors of its `estimates`."""
    point = whole_point(row)
    errors = found["errors"]
    alpha, delta = sky.in_range(point["Alpha"], point["Delta"])
    start, end = found["span"]
    if row.get("transient_window") == "rect":
        start = max(start, row["transient_tstart"])
        end = min(end, row["transient_tstart"] + row["transient_duration"])
    hours = 12 / math.pi
    degrees = 180 / math.pi
    lines = [
        ("PSRJ", file_label(row["source"]), None),
        ("RAJ", sky.hours_text(alpha, _POSITION_DIGITS), _scaled(errors, "Alpha", hours * 3600)),
        (
            "DECJ",
            sky.degrees_text(delta, _POSITION_DIGITS),
            _scaled(errors, "Delta", degrees * 3600),
        ),
        *(_line(name, point[name], errors, name, 0.5) for name in _spins(point, errors)),
        *((key, mjd_text(reference_time), None) for key in ("PEPOCH", "POSEPOCH")),
        *(_orbit(point, errors) if "asini" in point else ()),
        *(_glitch(row, errors) if row["model"] == "glitch" else ()),
        ("START", mjd_text(start), None),
        ("FINISH", mjd_text(end), None),
        ("EPHEM", "DE405", None),
        ("UNITS", "TDB", None),
    ]
    body = (_text(*line) for line in lines)
    return "\n".join([OWN_MARK, *(f"# {each}" for each in _remarks(row, found)), *body, ""])


def _spins(point: Mapping[str, float], errors: Mapping[str, float]) -> tuple[str, ...]:
    """Return F0, F1 and all spins up to the highest in use, as PINT refuses a gap among them."""
    used = [k for k, name in enumerate(SPINS) if point[name] or name == "F1" or name in errors]
    return SPINS[: max(used) + 1]


def _text(key: str, value: str, error: float | None) -> str:
    is_free = key != "GLEP_1"  # timing programs cannot fit a glitch's epoch beside its phase
    return f"{key:<10}" + (value if error is None else f"{value:<28} {is_free:d} {error:.2e}")


def _scaled(errors: Mapping[str, float], name: str, factor: float) -> float | None:
    return errors[name] * factor if name in errors else None


def _line(key: str, value: float, errors: Mapping[str, float], name: str, factor: float) -> Line:
    return key, repr(float(value * factor)), _scaled(errors, name, factor)


def _orbit(point: Mapping[str, float], errors: Mapping[str, float]) -> list[Line]:
    ecc = point["ecc"]
    argp = point["argp"]
    shared = [
        _line("PB", point["period"], errors, "period", 1 / DAY),
        _line("A1", point["asini"], errors, "asini", 1),
    ]
    if math.tau * point["F0"] * point["asini"] * ecc**2 < _ELL1_PHASE:
        node = point["tp"] - float(periapsis_lag(point["period"], argp))
        return [
            ("BINARY", "ELL1", None),
            *shared,
            ("TASC", mjd_text(node), _scaled(errors, "tasc", 1 / DAY)),
            _line("EPS1", ecc * math.sin(argp), errors, "eps1", 1),
            _line("EPS2", ecc * math.cos(argp), errors, "eps2", 1),
        ]
    return [
        ("BINARY", "DD", None),
        *shared,
        ("T0", mjd_text(point["tp"]), _scaled(errors, "tp", 1 / DAY)),
        _line("ECC", ecc, errors, "ecc", 1),
        _line("OM", argp % math.tau, errors, "argp", 180 / math.pi),
    ]


def _glitch(row: Mapping[str, Any], errors: Mapping[str, float]) -> list[Line]:
    steps = ("PH", "delta_phi", 0.5 / math.tau), ("F0", "delta_F0", 0.5), ("F1", "delta_F1", 0.5)
    return [
        ("GLEP_1", mjd_text(row["tglitch"]), _scaled(errors, "tglitch", 1 / DAY)),
        *(_line(f"GL{key}_1", row[name], errors, name, factor) for key, name, factor in steps),
    ]


def _remarks(row: Mapping[str, Any], found: Mapping[str, Any]) -> list[str]:
    """Return what the file's keys cannot say. Other programs want plain ASCII."""
    remarks = [
        "The rotation is taken to have half the frequency of the gravitational wave.",
        "Values are the best fit, and errors are standard deviations of the posterior.",
        f"Model: {row['model']}. Squared SNR: {row['rho2']:.1f}.",
    ]
    for name in AMPLITUDES:
        middle, low, high = found["intervals"][name]
        remarks.append(f"The wave's {name} is {middle:.3g}, and at 90% {low:.3g} to {high:.3g}.")
    if row["model"] == "glitch":
        remarks.append("The wave fixes GLPH_1 only up to half a turn.")
    if row["model"] == "transient":
        remarks.append(f"The signal is transient, from MJD {mjd_text(row['transient_tstart'])}.")
    if row["model"] == "wander":
        remarks.append(
            f"The spin wanders by {row[WANDER] / 2:.2g} Hz/sqrt(s), so these values do not keep "
            "its phase."
        )
    return remarks + [
        f"Another solution has {mode['share']:.0%} of the probability: F0 {mode['F0'] / 2:.10f}, "
        f"RAJ {sky.hours_text(mode['Alpha'], 2)}, DECJ {sky.degrees_text(mode['Delta'], 1)}."
        for mode in found["modes"][1:]
    ]
