"""Pairs of antennas whose coupling is known at every distance, each with a far-field product h₁h₂ of 1 m²."""

import numpy as np
from scipy.special import fresnel, sici

from ranges.extrapolation.result import DistanceScan

C = 299_792_458.0


def spherical_wave(d, wavelength):
    return 1j / (wavelength * d) * np.exp(-2j * np.pi * d / wavelength)


def apertures(d, wavelength, side=1.2):
    """Two uniform squares in the Fresnel zone: the paraxial kernel, integrated over their overlap along each axis."""
    w = side * np.sqrt(2 / (wavelength * d))
    sine, cosine = fresnel(w)
    along_one = 2 * (cosine - 1j * sine) / w - 2j * (np.exp(-0.5j * np.pi * w**2) - 1) / (np.pi * w**2)
    return spherical_wave(d, wavelength) * along_one**2


def dipoles(d, wavelength):
    """Matched half-wave dipoles side by side, from Carter's mutual impedance, with all their multiple reflections."""
    k, slant = 2 * np.pi / wavelength, np.hypot(d, wavelength / 2)
    terms = [sici(k * path) for path in (d, slant + wavelength / 2, slant - wavelength / 2)]
    mutual = 30 * sum(factor * (ci - 1j * si) for factor, (si, ci) in zip((2, -1, -1), terms, strict=True))
    return mutual / (1 - (mutual / 146.2) ** 2) * k / (120 * wavelength)


def beams(d, wavelength, behind=0.15, waist=0.3):
    """Gaussian beams, each from a waist some way behind its reference plane."""
    return spherical_wave(d, wavelength) * d / (d + 2 * behind - 2j * np.pi * waist**2 / wavelength)


def with_echoes(s21, strength=0.04):
    """Multiple reflections of every order, the first being `strength` of the direct wave where that is strongest."""
    return s21 / (1 - strength * np.exp(1j) * (s21 / np.abs(s21).max()) ** 2)


def scan_of(d, s21, frequency=1e9, noise=0.0, floor=0.0, seed=0, has_phase=True):
    """`noise` is the rms of each part against the reading, and `floor` against the weakest reading."""
    rng, s21 = np.random.default_rng(seed), s21.reshape(d.size, -1)
    scale = np.hypot(noise * np.abs(s21), floor * np.abs(s21).min())
    s21 = s21 + scale * (rng.normal(size=s21.shape) + 1j * rng.normal(size=s21.shape))
    return DistanceScan(np.atleast_1d(frequency), d, s21 if has_phase else np.abs(s21).astype(complex), has_phase)


def horns(d, wavelength, wide=1.2, high=0.9, flare=2.0):
    """Pyramidal horns in the Fresnel zone, by summing their apertures' fields: a cosine across, and even along E."""
    coupling = spherical_wave(d, wavelength)
    across = (np.arange(60) + 0.5) / 60 - 0.5
    for side, taper in ((wide, np.cos(np.pi * across)), (high, 1.0)):
        field = taper * np.exp(-1j * np.pi * (side * across) ** 2 / (wavelength * flare))
        overlap, offset = np.convolve(field, field), side * np.arange(-59, 60) / 60
        coupling = coupling * (np.exp(-1j * np.pi * offset**2 / (wavelength * d[:, None])) @ overlap) / overlap.sum()
    return coupling
