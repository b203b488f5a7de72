"""Polarization bases and the polarization ellipse. Vectors are stored as (co, cross), with NaN for an unknown part."""

from typing import Literal

import numpy as np

from gasm.arrays import Array, Complex, Real
from gasm.directions import spherical_angles
from gasm.errors import PowerwaveError

Polarization = Literal["co", "cross", "theta", "phi", "right", "left"]
Basis = Literal["ludwig3", "theta-phi", "circular"]

POLARIZATIONS: tuple[Polarization, Polarization] = ("co", "cross")
BASES: dict[str, tuple[Polarization, Polarization]] = {
    "ludwig3": POLARIZATIONS,
    "theta-phi": ("theta", "phi"),
    "circular": ("right", "left"),
}
# Beyond this axial ratio, in dB, the sense is called linear.
LINEAR_ABOVE_DB = 80.0


def selector(polarization: str, directions: Real) -> Complex:
    """The row that takes one component from a (co, cross) vector, for each direction.

    It is also the unit field of that polarization arriving from there. h_R = (h_θ + j·h_φ)/√2 with e^{+jωt};
    Farr's 9.4 has the two hands swapped.
    """
    _, phi = spherical_angles(directions)
    theta_row, phi_row = np.stack([np.sin(phi), np.cos(phi)], -1), np.stack([np.cos(phi), -np.sin(phi)], -1)
    rows = {
        "co": np.tile([1.0, 0.0], (phi.size, 1)),
        "cross": np.tile([0.0, 1.0], (phi.size, 1)),
        "theta": theta_row,
        "phi": phi_row,
        "right": (theta_row + 1j * phi_row) / np.sqrt(2),
        "left": (theta_row - 1j * phi_row) / np.sqrt(2),
    }
    if polarization not in rows:
        raise PowerwaveError(f"there is no polarization {polarization!r}. Choose {', '.join(rows)}.")
    return rows[polarization].astype(complex)


def basis_labels(basis: str) -> tuple[Polarization, Polarization]:
    if basis not in BASES:
        raise PowerwaveError(f"there is no basis {basis!r}. Choose {', '.join(BASES)}.")
    return BASES[basis]


def basis_matrix(basis: str, directions: Real) -> Complex:
    """Both selectors of a basis, shaped (direction, 2, 2)."""
    return np.stack([selector(label, directions) for label in basis_labels(basis)], axis=1)


def project(rows: Array, vectors: Array, negligible: float = 1e-9) -> Complex:
    """Σ rows[..., k]·vectors[..., k, :]. An unknown part spoils the sum only if its weight isn't negligible."""
    parts = (
        np.where(np.isnan(vectors[..., k, :1]) & (np.abs(rows[..., k, None]) <= negligible), 0, vectors[..., k, :])
        * rows[..., k, None]
        for k in range(2)
    )
    return np.add(*parts)


def turned(matrices: Array, values: Array, axis: int, negligible: float = 1e-9) -> Complex:
    """`values`, with direction first and frequency last, after a 2×2 matrix for each direction acts on `axis`."""
    vectors = np.moveaxis(values, axis, -2)
    rows = matrices.reshape(len(matrices), *[1] * (values.ndim - 3), 2, 2)
    return np.moveaxis(project(rows, vectors[..., None, :, :], negligible), -2, axis)


def circular_parts(h: Complex) -> tuple[Complex, Complex]:
    """The right and left parts of a (co, cross) vector on boresight."""
    return (h[1] + 1j * h[0]) / np.sqrt(2), (h[1] - 1j * h[0]) / np.sqrt(2)


def linear_parts(right: Complex, left: Complex) -> Complex:
    return np.array([-1j * (right - left), right + left]) / np.sqrt(2)


def ellipse(co: Complex, cross: Complex) -> tuple[Real, Real, Array]:
    """Axial ratio in dB, tilt from x towards y in [0°, 180°), and the sense of the radiated wave."""
    right, left = circular_parts(np.array([co, cross]))
    larger, smaller = np.abs(right) + np.abs(left), np.abs(np.abs(right) - np.abs(left))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = 20 * np.log10(np.where(smaller > 1e-14 * larger, larger / smaller, np.inf))
    tilt = (np.degrees(np.angle(right * left.conj())) / 2).round(10) % 180
    sense = np.where(ratio > LINEAR_ABOVE_DB, "linear", np.where(np.abs(right) > np.abs(left), "right", "left"))
    return ratio, tilt, sense
