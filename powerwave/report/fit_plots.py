"""The plots of an extrapolation: fit and residuals against a²/(λd), and over a band the near-zone correction."""

import numpy as np

from gasm.errors import si
from powerwave.calibration import shown_fits
from powerwave.report.antenna_plots import frequency_scale
from powerwave.report.plot import Curve, Plot
from ranges.extrapolation.result import Extrapolation
from ranges.link import Link

_MOST_FITS = 6


def fit_plots(link: Link) -> list[Plot]:
    shown = shown_fits(link)
    plots = [plot for number, each in enumerate(shown[:_MOST_FITS], start=1) for plot in _fit(number, *each, link)]
    fit = shown[0][1]
    if fit.frequency.size > 1:
        x, x_label = frequency_scale(fit.frequency)
        nearest, furthest = fit.scan.distance.min(), fit.scan.distance.max()
        curves = (
            Curve(f"At {si(furthest, 'm')}", x, fit.proximity_correction(furthest)),
            Curve(f"At {si(nearest, 'm')}", x, fit.proximity_correction(nearest), "second"),
        )
        plots.append(Plot("proximity", "Proximity correction to S21", x_label, "Correction (dB)", curves))
    return plots


def _fit(number: int, roll: float, fit: Extrapolation, index: int, link: Link) -> list[Plot]:
    view, size = fit.diagnose(index), fit.scan.size
    wavelength, order = fit.scan.wavelength[index], np.argsort(-view.distance, kind="stable")
    # Without a stated size, that of a round aperture with this effective area and an efficiency of a half.
    aperture = size or float(
        np.sqrt(8 / np.pi * np.interp(fit.frequency[index], link.product.frequency, np.abs(link.product.values)))
    )
    scale = aperture**2 / wavelength
    x, x_label = scale / view.distance[order], f"a²/(λd), with a {'=' if size else '≈'} {si(aperture, 'm', 3)}"
    beyond = np.linspace(0, x[0], 40)
    outwards = -fit.proximity_correction(np.maximum(scale / beyond.clip(1e-9 * x[0]), view.distance.max()))[:, index]
    curves = (
        Curve("Measured", x, view.measured_db[order], "faint", points=True),
        Curve("Fitted", x, view.fitted_db[order]),
        Curve("Extrapolated", beyond, outwards, "second"),
    )
    where = f"at {si(fit.frequency[index], 'Hz')}" + (f", roll {roll:g}°" if roll else "")
    residuals = (Curve("Residual", x, (view.measured_db - view.fitted_db)[order], points=True),)
    span = (0.0, 1.02 * float(x[-1]))
    return [
        Plot(f"fit-{number}", f"Fit {where}", x_label, "|S21|·d over its limit (dB)", curves, span),
        Plot(f"residuals-{number}", f"Residuals {where}", x_label, "Measured less fitted (dB)", residuals, span),
    ]
