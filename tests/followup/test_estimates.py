"""Modes, areas and rounding of what is quoted of a source, against analytic values."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import Angle
from hypothesis import given
from hypothesis import strategies as st

from bilby_cwfu import Background, sky
from bilby_cwfu.followup.posterior.estimates import centred
from bilby_cwfu.followup.posterior.modes import mode_labels, sky_area
from bilby_cwfu.population.background import false_alarms_text
from bilby_cwfu.report.quoting import Quote, quote


def resampled(rows, rng):
    """A posterior repeats about a fifth of its rows."""
    return np.vstack([rows, rows[rng.choice(len(rows), len(rows) // 4)]])


@given(st.integers(0, 10**6), st.sampled_from([150, 700, 5000]))
def test_a_bent_or_skewed_ridge_is_one_mode(seed, count):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(count)
    columns = x, x**2 + rng.normal(0, 0.3, count), rng.random(count), np.zeros(count)
    assert not mode_labels(resampled(np.column_stack(columns), rng)).any()


@given(st.integers(0, 10**6), st.floats(8, 1e6), st.floats(0.1, 0.9))
def test_two_peaks_are_told_apart(seed, distance, share):
    rng = np.random.default_rng(seed)
    is_second = rng.random(800) < share
    labels = mode_labels(rng.standard_normal((800, 3)) + np.outer(is_second, [0, distance, 0]))
    assert len(set(labels)) == 2
    assert max(np.mean(labels == is_second), np.mean(labels != is_second)) > 0.99


@pytest.mark.parametrize("centres", [[(0.0, 0.3)], [(1.0, np.pi / 2)], [(2.0, 0.9), (2.5, -0.4)]])
def test_the_area_is_that_of_a_gaussian_ellipse(centres):
    rng, parts = np.random.default_rng(1), []
    for centre in centres:
        towards = sky.direction(*centre)
        across = np.linalg.svd(towards[None])[2][1:]
        offsets = rng.standard_normal((1500, 2)) @ [[6e-4, 8e-4], [-8e-6, 6e-6]]
        parts.append(resampled(towards + offsets @ across, rng))
    vectors, labels = np.vstack(parts), np.repeat(range(len(parts)), len(parts[0]))
    area = sky_area(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), labels, 0.9)
    assert area == pytest.approx(len(centres) * -2 * np.log(0.1) * np.pi * 1e-8, rel=0.1, abs=0)


@given(st.floats(-0.78, 0.78), st.floats(0, 6.28), st.floats(0, 6.28))
def test_angles_across_the_ends_of_their_ranges_stay_in_one_piece(psi, phi0, alpha):
    steps = np.random.default_rng(0).normal(0, 0.05, (3, 300))
    turns = np.rint((psi + steps[0]) / (np.pi / 2))
    wrapped = {"psi": psi + steps[0] - turns * np.pi / 2, "Alpha": (alpha + steps[2]) % (2 * np.pi)}
    table = pd.DataFrame(wrapped | {"phi0": (phi0 + steps[1] + turns * np.pi) % (2 * np.pi)})
    whole = centred(table)
    assert whole[["psi", "phi0", "Alpha"]].std().tolist() == pytest.approx(steps.std(1, ddof=1))
    for sign in 1, -1:  # the phases of the two circular polarisations
        before, after = (np.exp(1j * (t["phi0"] + 2 * sign * t["psi"])) for t in (table, whole))
        assert np.allclose(before, after)


@given(st.floats(-7, 7), st.floats(-np.pi / 2, np.pi / 2), st.integers(0, 7))
def test_positions_are_written_as_astropy_reads_them(alpha, delta, digits):
    hours, degrees = sky.hours_text(alpha, digits), sky.degrees_text(delta, digits)
    offset = (Angle(hours, u.hourangle) - alpha * u.rad).wrap_at(180 * u.deg)
    assert abs(offset.arcsec) < 7.6 * 10.0**-digits
    assert abs((Angle(degrees, u.deg) - delta * u.rad).arcsec) < 0.51 * 10.0**-digits
    assert ":60" not in hours + degrees


@pytest.mark.parametrize(
    ("interval", "expected"),
    [
        ((100.0203021, 100.0202964, 100.0203076), ("100.0203021", "0.0000055", "0.0000057")),
        ((-1.00459e-10, -1.01887e-10, -9.914e-11), ("-1.005", "0.013", "0.014", -10)),
        ((1240000123.4, 1239987000.0, 1240012000.0), ("1240000000", "12000", "13000")),
        ((-0.0004, -0.3, 0.3), ("0.00", "0.30", "0.30")),
        ((0.997, 0.997, 0.997), ("0.997",)),
        ((0.0, 0.0, 0.0), ("0",)),
    ],
)  # fmt: skip
def test_values_are_rounded_to_their_errors(interval, expected):
    assert quote(*interval) == Quote(*expected)


def test_false_alarms_beyond_the_background_are_bounds():
    background = Background(np.array([30.0, 35, 40, 46]), 6)
    measured, near, far = background.false_alarms([38, 54, 1000])
    assert float(false_alarms_text(measured, background)) == pytest.approx(measured, rel=0.05)
    bound = float(false_alarms_text(near, background).removeprefix("< "))
    upper = background.false_alarms(54, 0.95)
    assert near < 0.99 * upper < bound < 2 * upper
    wide = Background(np.append(np.linspace(40, 64, 13), 75), 14)
    assert "<" not in false_alarms_text(float(wide.false_alarms(70)), wide)
    assert false_alarms_text(far, background) == false_alarms_text(1e-228, None) == "< 0.001"
    assert [false_alarms_text(each, None) for each in (0.031, 312, np.nan)] == ["< 0.04", "310", ""]
