"""Array types, and small helpers that several modules share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Array = NDArray[Any]


def decibels(amplitude: ArrayLike) -> Real:
    """20·log₁₀ of the magnitude; zero gives −inf."""
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(amplitude))


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The first and last index of each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [(int(first), int(after) - 1) for first, after in edges.reshape(-1, 2)]


def raised_cosine(position: ArrayLike) -> Real:
    """Rises smoothly from 0 at position 0 to 1 at position 1, and is flat on both sides."""
    return np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2


def mean_power(values: Array) -> Real:
    """abs(values)², averaged over every dimension but the last."""
    rows = values.reshape(-1, values.shape[-1])
    return (np.einsum("rf,rf->f", rows.real, rows.real) + np.einsum("rf,rf->f", rows.imag, rows.imag)) / len(rows)
