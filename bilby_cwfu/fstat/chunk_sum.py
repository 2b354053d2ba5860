"""One template's sums over one chunk, in single precision."""

import numpy as np

from ..arrays import Array
from ..compiled import inlined
from .atoms import PIECE_ROWS
from .chunks import POSITION, ROW_COUNT, TAU, TENSOR, VELOCITY
from .simd import load, nearest_whole, spread, total

# sin(2πx)/x and cos(2πx) for |x| ≤ 1/2, as polynomials in x², good to 5e-5.
_X = np.cos(np.pi * (np.arange(64) + 0.5) / 64) / 2
_SIN = np.linalg.lstsq(_X[:, None] ** (1, 3, 5, 7, 9), np.sin(2 * np.pi * _X))[0].astype("f4")
_COS = np.linalg.lstsq(_X[:, None] ** (0, 2, 4, 6, 8), np.cos(2 * np.pi * _X))[0].astype("f4")

# Near the anchor all phases would be alike, and so would those errors, which then bend the peak of
# a very loud signal. So the phases turn at this rate (Hz), and the atoms are turned to match.
DITHER = 4.7e-5


@inlined
def sum_chunk(
    rows: Array, piece: Array, extra: Array, first: int, count: int,
    c: tuple[float, ...], d: tuple[float, ...], patterns: Array, order: Array,
) -> tuple[complex, complex]:  # fmt: skip
    """Return Fa and Fb of `count` groups of SFTs, from group `first` on.

    `c` and `d` are the coefficients of the phase and of δ, and `extra` is added to the phase.
    `patterns` and `order` come from `antenna.reduce_patterns`.
    """
    fa_real = fa_imag = fb_real = fb_imag = spread(0)
    for group in range(count):
        row, cubic = (first + group) * ROW_COUNT, (first + group) * PIECE_ROWS
        tau = load(rows, row + TAU)
        phase, delta = c[0] + load(extra, group), d[0] + tau * (d[1] + tau * d[2])
        for axis in range(3):
            phase += c[4 + axis] * load(rows, row + POSITION + axis)
            delta += d[3 + axis] * load(rows, row + VELOCITY + axis)
        phase += tau * (c[1] + tau * (c[2] + tau * c[3]))
        x = phase - nearest_whole(phase)
        y = x * x
        sine = x * (_SIN[0] + y * (_SIN[1] + y * (_SIN[2] + y * (_SIN[3] + y * _SIN[4]))))
        cosine = _COS[0] + y * (_COS[1] + y * (_COS[2] + y * (_COS[3] + y * _COS[4])))
        real, imag = load(piece, cubic + 6), load(piece, cubic + 7)
        for power in range(2, -1, -1):
            real = real * delta + load(piece, cubic + 2 * power)
            imag = imag * delta + load(piece, cubic + 2 * power + 1)
        real, imag = real * cosine + imag * sine, imag * cosine - real * sine
        a, b = load(rows, row + TENSOR + order[0]), load(rows, row + TENSOR + order[1])
        for place in range(2, 5):
            tensor = load(rows, row + TENSOR + order[place])
            a += patterns[0, order[place]] * tensor
            b += patterns[1, order[place]] * tensor
        fa_real += a * real
        fa_imag += a * imag
        fb_real += b * real
        fb_imag += b * imag
    return complex(total(fa_real), total(fa_imag)), complex(total(fb_real), total(fb_imag))
