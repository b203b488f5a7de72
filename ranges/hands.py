"""What the antennas' polarizations allow a link to show."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from gasm.antenna import GASM
from gasm.arrays import Complex
from gasm.errors import Notice, PowerwaveError
from gasm.polarization import circular_parts
from ranges.graph import Step
from ranges.scan_solving import roll_inverse

# With this share of its power cross-polar, an antenna passes on a partner's −30 dB as 0.1 dB.
_ELLIPTICAL = 0.1


def check_hands(step: Step, given: Mapping[str, GASM], circular: Collection[str]) -> list[Notice]:
    """One roll serves only between antennas of the same polarization."""
    notices = []
    for edge in step.edges:
        hands, is_rolled = [name in circular for name in (edge.tx, edge.rx)], roll_inverse(edge.rolls) is not None
        for name in {edge.tx, edge.rx} & given.keys():
            if is_rolled and name in circular and "cross" not in given[name].polarizations:
                raise PowerwaveError(
                    f"{given[name].name} is circular, but its cross-polar part isn't known, so two rolls can't be "
                    "solved against it. Give its NAME.nc from a range that found both parts, or use a linear probe."
                )
            if not is_rolled and name not in circular and _cross_share(given[name].boresight().h[0, 0]) > _ELLIPTICAL:
                message = (
                    f"{given[name].name} is far from linear, so at one roll the other antenna's cross-polar part "
                    'spoils its gain. Measure at 90° too; or if both are circular, set polarization = "circular".'
                )
                notices.append(Notice("polarization-undetermined", message))
        if any(hands) and not is_rolled:
            if not all(hands):
                raise PowerwaveError(
                    f"the link {edge} joins a linear antenna and a circular one, and one roll shows only half of the "
                    "power. Measure it at 0 deg and at 90 deg."
                )
            message = (
                "the circular antennas were taken as matched and pure, so h is that of their own hand, and axial "
                "ratio, tilt and sense can't be determined. For those, measure each at two rolls against a linear one."
            )
            notices.append(Notice("polarization-undetermined", message))
        elif all(hands) and edge.is_pattern:
            raise PowerwaveError(
                f"in the scan {edge} the probe is circular, so rolling it shows nothing new. Use a linear probe."
            )
    return notices


def in_own_hand(antenna: GASM) -> GASM:
    """A circular antenna with its stronger hand as the co-polar part, which is what a matched partner sees."""
    ahead = antenna.boresight()
    if "cross" not in ahead.polarizations:
        return antenna
    right, left = (
        np.array(circular_parts(np.eye(2, dtype=complex)))[hand] * turn for hand, turn in ((0, -1j), (1, 1j))
    )
    row = max((right, left), key=lambda each: float(np.linalg.norm(each @ ahead.h[0, 0])))
    terms = tuple(replace(term, change=np.outer([1, 0], row @ term.change)) for term in ahead.error_terms)
    return ahead.changed(h=np.outer([1, np.nan], row @ ahead.h[0, 0])[None, None], error_terms=terms)


def assumed_pure(given: Mapping[str, GASM], found: Mapping[str, Complex]) -> list[Notice]:
    """An elliptical antenna's gain and ellipse rest on its probe's cross-polar part, if that isn't known."""
    probes = [antenna.name for antenna in given.values() if "cross" not in antenna.polarizations]
    elliptical = [name for name, h in found.items() if _cross_share(h) > _ELLIPTICAL]
    if not (probes and elliptical):
        return []
    message = (
        f"{' and '.join(probes)} was taken as purely linear. A cross-polar part of −30 dB in it would move the gain of "
        f"{' and '.join(elliptical)} by up to 0.3 dB, and the ellipse too. Use a probe whose two parts are known."
    )
    return [Notice("probe-assumed-pure", message)]


def _cross_share(h: Complex) -> float:
    power = (np.abs(np.nan_to_num(h)) ** 2).sum(axis=1)
    return float(power[1] / max(power.sum(), 1e-300))
