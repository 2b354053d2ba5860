"""What a paper would quote of a source: medians, intervals, errors and the area on the sky.

With the wave's frequency f and a moment of inertia I, a star at the distance d has the ellipticity

    ε = c⁴·h0·d / (4π²·G·I·f²).

If the waves take all the energy that the star loses as it spins down, it lies at

    d = √(5·G·I·|ḟ| / (2·c³·f)) / h0,

and it cannot lie further away. See Jaranowski, Królak and Schutz, Phys. Rev. D 58, 063001 (1998).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.result import Result
from scipy import constants

from ... import sky
from ...arrays import Array
from ...orbit import periapsis_lag
from ...parameters import AMPLITUDES, CHANGES, PARAMETERS, SKY, whole_point
from ..refinement.model_stage import INTERVAL
from ..stages.handover import best_point, stage_data
from .modes import mode_labels, sky_area

_INERTIA = 1e38  # kg m², the usual value for a neutron star
_KILOPARSEC = 1e3 * constants.parsec
_TURN = 2 * np.pi


def estimates(result: Result) -> dict[str, Any]:
    """Return the summary of a posterior with amplitudes, as JSON can hold it.

    Returns
    -------
    dict
        ``intervals`` has each parameter's median and 90% interval, and ``errors`` the standard
        deviations of those that vary. Both are of the mode with the best point. ``modes`` has the
        share, F0, Alpha and Delta of each mode, that one first. ``sky_area`` is the 90% area of all
        modes in square degrees, and ``span`` the GPS start and end of the data.
    """
    best = best_point(result)[0]
    best = whole_point(best) | {name: best[name] for name in CHANGES if name in best}
    columns = {name: result.posterior.get(name, at) for name, at in best.items()}
    samples = pd.DataFrame(columns | {name: result.posterior[name] for name in AMPLITUDES})
    labels = _labels(pd.concat([samples, pd.DataFrame([best])]))
    labels, own = labels[:-1], labels[-1]
    quoted = _with_derived(centred(samples[labels == own]))
    order = sorted(np.unique(labels), key=lambda label: (label != own, -np.mean(labels == label)))
    directions = sky.direction(*samples[list(SKY)].to_numpy().T)
    area = sky_area(directions, labels, INTERVAL[1] - INTERVAL[0])
    return {
        "intervals": {
            name: np.quantile(values, [0.5, *INTERVAL]).tolist() for name, values in quoted.items()
        },
        "errors": {name: _error(values) for name, values in quoted.items() if np.ptp(values)},
        "modes": [_described(samples, labels == label) for label in order],
        "sky_area": area * np.degrees(1) ** 2,
        "span": np.ravel(stage_data(result)["segments"])[[0, -1]].tolist(),
    }


def centred(samples: pd.DataFrame) -> pd.DataFrame:
    """Return the same waves, with each angle on the turn around its mean.

    A posterior may lie across the ends of an angle's range. A turn of ψ by π/2 takes φ0 along by π,
    and a turn of argp takes tp along by a period.
    """
    samples = samples.copy()
    if "psi" in samples:
        turns = _turns(samples["psi"].to_numpy(), np.pi / 2)
        samples["psi"] += turns * np.pi / 2
        samples["phi0"] += turns * np.pi
    for name in samples.columns.intersection(["Alpha", "argp", "phi0", "delta_phi"]):
        turns = _turns(samples[name].to_numpy(), _TURN)
        if name in ("Alpha", "phi0"):
            turns -= np.median(samples[name] + turns * _TURN) // _TURN
        samples[name] += turns * _TURN
    if "tp" in samples:
        node = samples["tp"] - periapsis_lag(samples["period"], samples["argp"])
        orbits = np.rint((node - node.iloc[0]) / samples["period"])
        samples["tp"] -= (orbits - orbits.mode()[0]) * samples["period"]
    return samples


def _turns(angles: Array, turn: float) -> Array:
    """Return the whole turns that bring each angle nearest their mean. Most angles get none."""
    mean = np.angle(np.exp(1j * _TURN * angles / turn).mean()) * turn / _TURN
    turns = np.rint((mean - angles) / turn)
    return turns - np.rint(np.median(turns))


def _labels(samples: pd.DataFrame) -> Array:
    """Return each sample's mode. Times of a glitch or a window are ragged, and do not count."""
    table = _with_regular_orbit(centred(samples[samples.columns.intersection(PARAMETERS)]))
    height = sky.direction(*table[list(SKY)].to_numpy().T)[:, 2]  # above the ecliptic
    table = table.drop(columns=["tp", "argp"], errors="ignore").assign(height=height)
    return mode_labels(table.to_numpy())


def _with_regular_orbit(samples: pd.DataFrame) -> pd.DataFrame:
    if "tp" not in samples:
        return samples
    ecc = samples["ecc"]
    argp = samples["argp"]
    node = samples["tp"] - periapsis_lag(samples["period"], argp)
    return samples.assign(tasc=node, eps1=ecc * np.sin(argp), eps2=ecc * np.cos(argp))


def _with_derived(samples: pd.DataFrame) -> dict[str, Array]:
    columns = {name: each.to_numpy() for name, each in _with_regular_orbit(samples).items()}
    frequency = columns["F0"]
    spin_down = -columns["F1"]
    h0 = columns["h0"]
    moment = constants.G * _INERTIA
    columns["ellipticity"] = constants.c**4 * h0 * _KILOPARSEC / (_TURN**2 * moment * frequency**2)
    if np.median(spin_down) > 0 and h0.all():
        reach = np.sqrt(5 * moment * spin_down.clip(0) / (2 * constants.c**3 * frequency))
        columns["spin_down_distance"] = reach / h0 / _KILOPARSEC
    return columns


def _error(values: Array) -> float:
    return float(np.std(values - values[0]))


def _described(samples: pd.DataFrame, is_own: Array) -> Mapping[str, float]:
    middle = centred(samples.loc[is_own, ["F0", *SKY]]).median()
    return {"share": float(is_own.mean()), **middle.to_dict()}
