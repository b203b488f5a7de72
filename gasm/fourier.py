"""The exponential sum behind every transform, exact on any pair of grids."""

import math

import numpy as np
from scipy import fft

from gasm.arrays import Array, Complex, Real
from gasm.threads import blocks, in_threads, workers

_BLOCK_ELEMENTS = 1 << 20
# With more rows than this, they share the cost of the plain sum's exponentials.
_FEW_ROWS = 16
# So many fit in the processor's cache.
_CACHED_ELEMENTS = 1 << 17
# A phase error, in turns, that is no more than rounding.
_EXACT = 1e-10


def mean_step(grid: Real) -> float:
    return float(grid[-1] - grid[0]) / (grid.size - 1)


def is_even(grid: Real, tolerance: float = 1e-7) -> bool:
    """Whether every point lies within `tolerance` steps of an evenly spaced grid."""
    if grid.size < 2:
        return False
    deviation = np.abs(grid - np.linspace(grid[0], grid[-1], grid.size)).max()
    return bool(deviation <= tolerance * abs(mean_step(grid)))


def exponential_sum(values: Array, x: Real, y: Real) -> Complex:
    """Σₙ values[..., n]·exp(j2π·x[n]·y[m]) for each m. Negate x or y for the forward transform."""
    x_even, y_even = is_even(x), is_even(y)
    if x_even and y_even:
        size = _fft_size(x, y)
        return _fft_sum(values, x, y, size) if size else _chirp_sum(values, x, y)
    rows = values.reshape(-1, x.size)
    if (x_even or y_even) and len(rows) <= _FEW_ROWS:
        one_row = _sum_onto_even if y_even else _sum_from_even
        return np.reshape([one_row(row, x, y) for row in rows], (*values.shape[:-1], y.size))
    return np.concatenate(
        [values @ _turns(np.outer(x, y[block])) for block in blocks(y.size, x.size, _BLOCK_ELEMENTS)], axis=-1
    )


def real_sum(values: Array, x: Real, y: Real) -> Real:
    """The real part of `exponential_sum`, at half its cost if x is a multiple of its own step."""
    size = _fft_size(x, y) if is_even(x) and is_even(y) and mean_step(x) > 0 < mean_step(y) else 0
    first = round(x[0] / mean_step(x)) if size else -1
    if (
        first < 0
        or abs(first * mean_step(x) - x[0]) * np.ptp(y) > _EXACT
        or y.size > size
        or 2 * (first + x.size) > size
    ):
        return exponential_sum(values, x, y).real
    half = np.zeros((*values.shape[:-1], first + x.size), complex)
    np.multiply(values, _turns(x * y[0]) / 2, out=half[..., first:])
    half[..., 0] *= 2
    return fft.irfft(half, size, norm="forward", workers=workers())[..., : y.size]


def _fft_size(x: Real, y: Real) -> int:
    """The size of the FFT that the two even grids happen to make, or 0."""
    step = abs(mean_step(x) * mean_step(y))
    size = round(1 / step) if step * 2 * (x.size + y.size) > 1 else 0
    return size if size >= x.size and abs(step - 1 / size) * x.size * y.size < _EXACT else 0


def _fft_sum(values: Array, x: Real, y: Real, size: int) -> Complex:
    turned, rises = values * _turns((x - x[0]) * y[0]), mean_step(x) * mean_step(y) > 0
    whole = (
        fft.ifft(turned, size, norm="forward", workers=workers()) if rises else fft.fft(turned, size, workers=workers())
    )
    summed = np.asarray(whole[..., : y.size] if y.size <= size else whole[..., np.arange(y.size) % size], complex)
    summed *= _turns(x[0] * y)
    return summed


def _turns(count: Array) -> Complex:
    return np.exp(2j * np.pi * count)


def _chirp_sum(values: Array, x: Real, y: Real) -> Complex:
    """Bluestein's algorithm. scipy.signal has it too, but takes longer to import than a whole range takes to solve."""
    chirp = _turns(mean_step(x) * mean_step(y) / 2 * np.arange(max(x.size, y.size), dtype=float) ** 2)
    size = fft.next_fast_len(x.size + y.size - 1)
    kernel = fft.fft(np.concatenate([chirp[x.size - 1 : 0 : -1], chirp[: y.size]]).conj(), size)
    before, after = _turns((x - x[0]) * y[0]) * chirp[: x.size], chirp[: y.size] * _turns(x[0] * y)
    rows = values.reshape(-1, x.size)
    summed = np.empty((len(rows), y.size), complex)

    def convolve(block: slice) -> None:
        spread = fft.fft(rows[block] * before, size)
        spread *= kernel
        np.multiply(fft.ifft(spread, overwrite_x=True)[:, x.size - 1 : x.size - 1 + y.size], after, out=summed[block])

    in_threads(convolve, blocks(len(rows), size, _CACHED_ELEMENTS))
    return summed.reshape(*values.shape[:-1], y.size)


def _coarse_and_fine(grid: Real) -> tuple[Real, Real]:
    """Write an even grid as coarse[a] + fine[b], so that 2√n exponentials and a matrix product replace n of them."""
    width = math.isqrt(grid.size - 1) + 1
    return grid[::width], mean_step(grid) * np.arange(width, dtype=float)


def _sum_onto_even(values: Array, x: Real, y: Real) -> Complex:
    coarse, fine = _coarse_and_fine(y)
    total = np.zeros((coarse.size, fine.size), complex)
    for block in blocks(x.size, fine.size, _BLOCK_ELEMENTS):
        total += (values[block] * _turns(np.outer(coarse, x[block]))) @ _turns(np.outer(x[block], fine))
    return total.ravel()[: y.size]


def _sum_from_even(values: Array, x: Real, y: Real) -> Complex:
    coarse, fine = _coarse_and_fine(x)
    folded = np.pad(values, (0, coarse.size * fine.size - x.size)).reshape(coarse.size, fine.size)
    return np.concatenate(
        [
            (_turns(np.outer(coarse, y[block])) * (folded @ _turns(np.outer(fine, y[block])))).sum(axis=0)
            for block in blocks(y.size, fine.size, _BLOCK_ELEMENTS)
        ]
    )
