"""From an antenna's error terms to the uncertainty of a waveform, or of any result at all."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gasm.antenna import GASM
from gasm.arrays import Array, Complex, Real
from gasm.blocks import is_lazy
from gasm.errors import NotMeasuredError, PowerwaveError, collected
from gasm.fourier import exponential_sum
from gasm.signals import Spectrum
from gasm.uncertainty import Term, foremost, share, vector
from gasm.windows import Window, band_taper

# The share of a standard deviation by which an antenna is changed to find a result's slope.
_STEP = 1e-6


def in_time(frequency: Real, changes: Iterable[tuple[Term, Complex]], time: Real, window: Window) -> Real:
    """The standard uncertainty of the waveform whose spectrum each term changes so."""
    variance = np.zeros(time.size)
    for term, change in changes:
        spectrum = Spectrum(frequency, change)
        if not change.any():
            continue
        if not term.is_noise:
            variance += spectrum.analytic(time, window).real ** 2
        elif term.delays is None or np.ptp(term.delays) >= spectrum.period:
            variance += 2 * np.sum(np.abs(change * band_taper(frequency, window) * np.gradient(frequency)) ** 2)
        else:
            variance += _smeared(spectrum, term.delays, time, window) / 2
    return np.sqrt(variance)


def _smeared(spectrum: Spectrum, delays: tuple[float, float], time: Real, window: Window) -> Real:
    """The power of the spectrum's own pulse, averaged over all the delays that the noise may give it."""
    period, count = spectrum.period, 4 * spectrum.frequency.size
    grid = period * (np.arange(count + 1.0) / count - 0.5)
    energy = (
        np.insert(np.cumsum(np.abs(spectrum.analytic(grid[1:] - period / count / 2, window)) ** 2), 0, 0)
        * period
        / count
    )

    def until(moment: Real) -> Real:
        laps = np.floor(moment / period + 0.5)
        return laps * energy[-1] + np.interp(moment - laps * period, grid, energy)

    return (until(time - delays[0]) - until(time - delays[1])).clip(0) / (delays[1] - delays[0])


def uncertainty(result: Callable[..., Any], *antennas: GASM, draws: int = 200) -> Any:
    """The standard uncertainty of `result(*antennas)`, which gives numbers or an xarray array or dataset.

    Errors that the antennas share stay shared. Noise is drawn `draws` times, the same in every run, which leaves its
    part uncertain by 1/√(2·draws). The uncertainty of a complex result is the rms of its error's magnitude.
    """
    if draws < 2:
        raise PowerwaveError(f"{draws} draws show nothing of the noise. Ask for 2 or more.")
    for antenna in antennas:
        if is_lazy(antenna.h):
            raise PowerwaveError(
                f"{antenna.name} is in blocks, but each draw needs all of it. Choose directions with `towards`."
            )
    terms = {term.label: term for antenna in antennas for term in antenna.error_terms}
    if not terms:
        raise NotMeasuredError("these antennas have no uncertainty budget. Only a range's own results carry one.")
    nominal = result(*antennas)
    with collected():

        def moved(weights: Mapping[str, int | None]) -> Any:
            other = result(*(_perturbed(antenna, weights) for antenna in antennas))
            return abs(_numbers(other) - _numbers(nominal)) ** 2 / _STEP**2

        variance = sum(moved({label: None}) for label, term in terms.items() if not term.is_noise)
        if noise := [label for label, term in terms.items() if term.is_noise]:
            variance = variance + sum(moved(dict.fromkeys(noise, draw)) for draw in range(draws)) / draws
    return variance**0.5 if not isinstance(nominal, xr.DataArray) else nominal.copy(data=np.asarray(variance) ** 0.5)


def _numbers(result: Any) -> Any:
    if isinstance(result, xr.Dataset):
        return result[[name for name, each in result.items() if each.dtype.kind in "fc"]]
    values = np.asarray(result)
    if values.dtype.kind not in "fci":
        raise PowerwaveError(f"the result must be numbers or an xarray array, not a {type(result).__name__}.")
    return values


def _perturbed(antenna: GASM, chosen: Mapping[str, int | None]) -> GASM:
    """The antenna a small step along the chosen terms, each with the number of its draw if it is noise."""
    h, ahead, count = antenna.h.copy(), foremost(antenna.directions), len(antenna.directions)
    known, dyadic, sweep, directions = (
        np.nan_to_num(antenna.h[0]),
        antenna.dyadic,
        antenna.reflection_sweep,
        antenna.directions,
    )
    for term in (term for term in antenna.error_terms if term.label in chosen):
        draw = chosen[term.label]
        size = _STEP * (
            np.ones((1, 1)) if draw is None else _noise(term, antenna.frequency, draw, count if term.elsewhere else 1)
        )
        if term.elsewhere:
            change = term.elsewhere * term.change * np.roll(size, ahead, axis=0)[:, None]
        else:
            change = share(term.change, vector(antenna)) * size * known
        change[ahead] = term.change * size[0]
        h[0] += change
        if term.scattering is not None and dyadic is not None:
            dyadic = replace(dyadic, values=dyadic.values + term.scattering * size[0])
        if term.reflection is not None and sweep is not None:
            sweep = Spectrum(antenna.frequency, antenna.gamma + term.reflection * size[0])
        if term.pointing and count > 1:
            h += _STEP * term.pointing * _turning(antenna)
    return antenna.changed(h=h, dyadic=dyadic, reflection_sweep=sweep, directions=directions)


def _turning(antenna: GASM) -> Complex:
    """The slope of h against azimuth, or in a cut of one azimuth against elevation, per degree, from its magnitude."""
    along, across = antenna.directions.T[:: 1 if np.ptp(antenna.directions[:, 0]) else -1]
    slope = np.zeros_like(antenna.h)
    for fixed in np.unique(across):
        ring = np.flatnonzero(across == fixed)
        ring = ring[np.argsort(along[ring])]
        if ring.size > 1:
            h = antenna.h[:, ring]
            slope[:, ring] = np.gradient(np.abs(h), along[ring], axis=1) * np.exp(1j * np.angle(h))
    return slope


def _noise(term: Term, frequency: Real, draw: int, rows: int) -> Array:
    """Complex noise of unit power, shaped (row, frequency). The first row is the same however many there are."""
    generator = np.random.default_rng([draw, *hashlib.sha256(term.label.encode()).digest()[:8]])
    count = frequency.size if term.delays is None else int(2 * np.ptp(term.delays) * np.ptp(frequency)) + 2
    white = generator.normal(size=(rows, count, 2)) @ np.array([1, 1j]) / np.sqrt(2)
    if term.delays is None:
        return white
    return exponential_sum(white, -np.linspace(*term.delays, count), frequency) / np.sqrt(count)
