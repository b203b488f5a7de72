import numpy as np
import pytest

from gasm.errors import PowerwaveError
from ranges.atmosphere import atmospheric_loss


def test_itu_validation_examples():
    """For P.676-13: 1013.25 hPa of dry air with 7.5 g/m³ of water at 15 °C, which is 58.2455% humidity."""
    oxygen = np.array([0.00869826407, 0.0118835505, 14.6234748, 0.0388697111, 0.0415090836])
    water = np.array([0.00953538822, 0.0970473048, 0.154841841, 0.341973394, 0.751844704])
    pressure = 101325 + 100 * 7.5 * 288.15 / 216.7
    loss = atmospheric_loss([12e9, 20e9, 60e9, 90e9, 130e9], 288.15, pressure, 58.24552507)
    assert loss == pytest.approx(oxygen + water, rel=1e-8)


def test_cold_wet_and_dry_air_agree_with_itur():
    """As version 0.4.0 of that library computes them."""
    weather = np.array([[243.15, 70000, 20], [318.15, 105000, 95], [293.15, 84000, 0]])
    expected = [
        [0.01303765, 0.6075424, 0.9025508],
        [1.284954, 166.6171, 641.6356],
        [0.008608928, 0.008108609, 0.06376287],
    ]
    loss = atmospheric_loss([22.235e9, 183.31e9, 650e9], *weather.T[:, :, None])
    assert loss == pytest.approx(np.array(expected), rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((60, 293, 1e5, 50), "frequency of 60 Hz"),
        ((2e12, 293, 1e5, 50), "frequency"),
        ((60e9, 20, 1e5, 50), "temperature of 20 K"),
        ((60e9, 293, 1013, 50), "pressure of 1013 Pa"),
        ((60e9, 293, 1e5, np.nan), "humidity"),
        ((60e9, "20 C", 1e5, 50), "must be a number in K"),
        (([1e9, 2e9], [290, 291, 292], 1e5, 50), "shape"),
    ],
)
def test_values_out_of_range_are_refused(arguments, message):
    with pytest.raises(PowerwaveError, match=message):
        atmospheric_loss(*arguments)
