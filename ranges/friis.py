"""The far-field range equation, S21 = s/(2πvr)·e^{−sr/v}·h₁h₂ (Farr 2.17), and the square root in 2.18."""

import cmath
import math

import numpy as np

from gasm.arrays import Complex, Mask, Real
from gasm.medium import Medium
from gasm.signals import Spectrum


def far_field_product(s21: Spectrum, distance: float, medium: Medium) -> Spectrum:
    """h₁h₂ in m², at frequencies above 0 Hz, for antennas `distance` metres apart."""
    wavelength = medium.velocity / s21.frequency
    return s21.holding(s21.values * (wavelength * distance / 1j * np.exp(2j * np.pi * distance / wavelength)))


def square_root(product: Spectrum, delay: float, doubtful: Mask | None = None) -> Spectrum:
    """The root that is smooth in frequency, given roughly the product's delay. Its overall sign is arbitrary.

    From the strongest point outwards, each root is the one nearer to a straight line through the last two.
    Unlike unwrapping the phase, that follows h through a null, where it changes sign and h² doesn't.
    At `doubtful` frequencies the root is the one nearer to its neighbours', and the rest ignore it.
    """
    if doubtful is not None and doubtful.any():
        sound = square_root(Spectrum(product.frequency[~doubtful], product.values[~doubtful]), delay)
        guide = np.interp(product.frequency, sound.frequency, sound.delayed(-delay / 2).values)
        root = np.sqrt(product.delayed(-delay).values)
        return Spectrum(product.frequency, np.where((root * guide.conj()).real < 0, -root, root)).delayed(delay / 2)
    roots = continuous_root(product.frequency, product.delayed(-delay).values, 2)
    return Spectrum(product.frequency, roots).delayed(delay / 2)


def continuous_root(frequency: Real, values: Complex, order: int) -> Complex:
    """From the strongest point outwards, the root nearest to a line through the last two, which follows a null."""
    if order == 1:
        return values
    points, roots = frequency.tolist(), (values ** (1 / order)).tolist()
    strongest, sector = int(np.argmax(np.abs(roots) ** 2 * frequency)), 2 * math.pi / order
    for way, end in ((1, len(roots)), (-1, -1)):
        for index in range(strongest + way, end, way):
            last, before = index - way, index - 2 * way
            expected = roots[last]
            if last != strongest:
                reach = min((points[index] - points[last]) / (points[last] - points[before]), 1.0)
                expected += reach * (roots[last] - roots[before])
            roots[index] *= cmath.rect(1, sector * round(cmath.phase(expected * roots[index].conjugate()) / sector))
    return np.array(roots)
