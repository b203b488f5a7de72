"""From a scan's products to the two polarizations of the antenna that turned."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from gasm.angular import interpolate_directions
from gasm.antenna import GASM
from gasm.arrays import Complex, Real, mean_power
from gasm.directions import BORESIGHT, ludwig_vectors, written
from gasm.errors import Notice, PowerwaveError, blame, describe
from gasm.polarization import turned
from gasm.signals import Spectrum
from gasm.uncertainty import Term, share
from gasm.windows import Window
from ranges.friis import square_root
from ranges.scan import Scan, ScanLink


def roll_inverse(rolls: Real) -> Real | None:
    """The matrix that gives (P₀, P₉₀) from the products at `rolls`, in degrees, unless they are too close together."""
    turn = np.column_stack([np.cos(np.radians(rolls)), np.sin(np.radians(rolls))])
    return None if rolls.size < 2 or np.linalg.cond(turn) > 10 else np.linalg.pinv(turn)


def components(scan: Scan, products: Complex, probe: Complex) -> Complex:
    """h as (direction, polarization, frequency), from P = cos ρ·(h_y·p_y − h_x·p_x) − sin ρ·(h_x·p_y + h_y·p_x).

    `probe` is (p_y, p_x) over frequency. More than two rolls give a least-squares fit; one leaves h_x unknown.
    """
    if scan.rolls.tolist() == [0]:
        if scan.axes != "ludwig3":
            raise PowerwaveError(
                "turning the probe's axes into Ludwig's takes two rolls. Measure both, or leave `probe_axes` out."
            )
        return np.stack([products[:, 0] / probe[0], np.full_like(products[:, 0], np.nan)], axis=1)
    inverse = roll_inverse(scan.rolls)
    if inverse is None:
        raise PowerwaveError(
            f"a roll of {' and '.join(f'{roll:g}°' for roll in scan.rolls)} can't give the co-polar part. Measure at 0 "
            "deg, and at 90 deg for both."
        )
    aligned, crossed = np.einsum("kr,drf->kdf", inverse * [[1], [-1]], products)
    determinant = probe[0] ** 2 + probe[1] ** 2
    if np.any(np.abs(determinant) < 0.1 * (np.abs(probe) ** 2).sum(axis=0)):
        raise PowerwaveError("the probe is nearly circular, so rolling it shows nothing new. Use a linear probe.")
    h = (
        np.stack([probe[0] * aligned + probe[1] * crossed, probe[0] * crossed - probe[1] * aligned], axis=1)
        / determinant
    )
    if scan.axes == "ludwig3":
        return h
    azimuth, elevation = np.radians(scan.directions).T
    up = np.column_stack(
        [-np.sin(elevation) * np.sin(azimuth), np.cos(elevation), -np.sin(elevation) * np.cos(azimuth)]
    )
    sideways = np.column_stack([np.cos(azimuth), 0 * azimuth, -np.sin(azimuth)])
    return turned(ludwig_vectors(scan.directions) @ np.stack([up, sideways], axis=2), h, 1)


def over_whole_scan(antenna: GASM, reduced: ScanLink, probe: Complex) -> GASM:
    """An antenna that was solved from a survey, in all of the scan's directions and in blocks."""
    if reduced.whole is None:
        return antenna
    used = np.isin(reduced.products.frequency, antenna.frequency)
    plain = components(reduced.scan, reduced.products.values[..., used], probe)[reduced.lead]
    # Every direction takes the sign and the time origin that the survey was given.
    turn = np.exp(1j * np.angle(share(np.nan_to_num(antenna.h[0, reduced.lead]), np.nan_to_num(plain))))
    # The blocks need the scan's rolls and axes, but not the survey's rows.
    scan, turned_probe = replace(reduced.scan, response=reduced.link.gated.measured), probe / turn

    def solved(directions: Real, products: Complex) -> Complex:
        return components(replace(scan, directions=directions), products[..., used], turned_probe)

    h = reduced.whole.mapped(solved, antenna.frequency.size)
    return antenna.changed(h=h, directions=reduced.directions, error_terms=antenna.error_terms)


def pair_probe(reduced: ScanLink) -> Complex:
    """(h_y, h_x) on boresight of two identical, nearly linear antennas: (h_y ± j·h_x)² = P₀ ∓ j·P₉₀."""
    scan, frequency = reduced.scan, reduced.products.frequency
    ones = np.array([np.ones(frequency.size), np.zeros(frequency.size)], complex)
    parts = components(replace(scan, axes="ludwig3"), reduced.products.values, ones)
    with blame("a pair is solved on boresight"):
        aligned, crossed = np.nan_to_num(
            interpolate_directions(scan.directions, parts, np.array([BORESIGHT]), frequency, ())[0]
        )
    rough = square_root(Spectrum(frequency, aligned), reduced.link.delay).values
    plus, minus = (np.sqrt(aligned + way * crossed) for way in (1j, -1j))
    plus, minus = (root * np.where((root * rough.conj()).real < 0, -1, 1) for root in (plus, minus))
    return np.array([(plus + minus) / 2, (plus - minus) / 2j])


def relative_antenna(reduced: ScanLink, name: str, window: Window, noise_delays: tuple[float, float] | None) -> GASM:
    """Each direction over the strongest response in the lead direction, which takes out the probe and the cables."""
    scan, products = reduced.scan, reduced.products
    lead = products.values[reduced.lead, mean_power(products.values[reduced.lead].T).argmax()]
    # Dividing by a dip would make that one frequency outweigh all the others in every other direction.
    floor = ndimage.median_filter(np.abs(lead), lead.size // 3 + 1, mode="nearest") / np.sqrt(2)
    lead = np.maximum(np.abs(lead), floor).clip(1e-150) * np.exp(1j * np.angle(lead))
    probe = np.array([lead, 0 * lead])
    h = components(scan, products.values, probe)
    message = (
        f"with no known antenna or no distance, the patterns of {name} are relative: each direction is divided by the "
        f"response at {written(scan.directions[reduced.lead])}. There is no gain, and the transient patterns are those "
        "of an antenna that is flat there over the band."
    )
    kept = (notice for notice in reduced.link.notices if notice.code not in ("time-referred-to-peak", "long-delay"))
    notices = [Notice("relative-pattern", message), *kept]
    if (dip := np.nanmax(np.abs(h), axis=(0, 1)) > 2).any():
        message = (
            f"other directions are over 6 dB stronger than the reference at {describe(products.frequency, dip)}, so "
            "those frequencies weigh too much in the transient patterns. Narrow `band`, or use a `known` antenna."
        )
        notices.append(Notice("relative-pattern", message))
    antenna = GASM(
        products.frequency,
        h[None],
        directions=scan.directions,
        name=name,
        window=window,
        delay=0.0,
        notices=notices,
        check=False,
    )
    noise = np.sqrt(2 / scan.rolls.size).clip(max=1) * reduced.link.noise / lead
    terms = [
        Term(
            "Noise",
            f"noise in the {part}-polar scan {reduced.link.identity}",
            np.outer(only, noise),
            True,
            noise_delays,
            1.0,
        )
        for part, only in zip(antenna.polarizations, np.eye(2), strict=False)
    ]
    return over_whole_scan(antenna.changed(is_relative=True, error_terms=tuple(terms)), reduced, probe)
