"""The far-field range equation, S21 = s/(2πvr)·e^{−sr/v}·h₁h₂ (Farr 2.17), and the square root in 2.18."""

import cmath

import numpy as np

from gasm.arrays import Mask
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
    frequency = product.frequency.tolist()
    roots = [cmath.sqrt(value) for value in product.delayed(-delay).values]
    strongest = int(np.argmax(np.abs(product.values) * product.frequency))
    for way, end in ((1, len(roots)), (-1, -1)):
        for index in range(strongest + way, end, way):
            last, before = index - way, index - 2 * way
            expected = roots[last]
            if last != strongest:
                reach = min((frequency[index] - frequency[last]) / (frequency[last] - frequency[before]), 1.0)
                expected += reach * (roots[last] - roots[before])
            if (roots[index] * expected.conjugate()).real < 0:
                roots[index] = -roots[index]
    return Spectrum(product.frequency, roots).delayed(delay / 2)
