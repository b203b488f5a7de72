import numpy as np
import pytest
import skrf
from scipy.linalg import block_diag

from gasm.errors import PowerwaveError
from ranges.scattering_system import Blocks, TwoAntennas


def matrix(random, rows, columns, norm=0.7):
    values = random.normal(size=(rows, columns)) + 1j * random.normal(size=(rows, columns))
    return values * norm / np.linalg.norm(values, 2)


def whole(blocks):
    return np.block([[blocks.s11, blocks.s12], [blocks.s21, blocks.s22]])


def system(seed, modes=(3, 4)):
    """Two ports on each side, and nothing reciprocal."""
    random = np.random.default_rng(seed)
    left, right = (
        Blocks(*(matrix(random, rows, columns) for rows in sides for columns in sides))
        for sides in ((2, modes[0]), (modes[1], 2))
    )
    return TwoAntennas(left, right, matrix(random, *modes[::-1]), matrix(random, *modes))


def wired(pair):
    """Both antennas' matrices, what feeds each emerging wave back in, and the ports' places."""
    antennas, modes = block_diag(whole(pair.left), whole(pair.right)), len(pair.left.s22)
    feed = np.zeros_like(antennas)
    feed[2 + modes : -2, 2 : 2 + modes], feed[2 : 2 + modes, 2 + modes : -2] = pair.rightward, pair.leftward
    return antennas, feed, np.ix_([0, 1, -2, -1], [0, 1, -2, -1])


@pytest.mark.parametrize("seed", range(5))
def test_the_system_is_that_of_all_its_waves_solved_together(seed):
    pair = system(seed)
    antennas, feed, ports = wired(pair)
    identity = np.eye(len(feed))
    assert whole(pair.scattering()) == pytest.approx(np.linalg.solve(identity - antennas @ feed, antennas)[ports])
    feed[-2:, -2:] = load = matrix(np.random.default_rng(seed), 2, 2)
    assert pair.scattering().received(load) == pytest.approx(
        np.linalg.solve(identity - antennas @ feed, antennas)[-2:, :2]
    )


@pytest.mark.parametrize("order", range(4))
def test_an_order_holds_the_paths_of_so_many_crossings(order):
    pair = system(order)
    antennas, feed, ports = wired(pair)
    paths = sum(np.linalg.matrix_power(antennas @ feed, crossings) @ antennas for crossings in range(2 * order + 2))
    assert whole(pair.scattering(order)) == pytest.approx(paths[ports], abs=1e-14)


def test_the_system_is_scikit_rfs_connection():
    pair = system(7, modes=(3, 3))
    space = Blocks(np.zeros((3, 3)), pair.leftward, pair.rightward, np.zeros((3, 3)))
    left, between, right = (skrf.Network(f=[1e9], s=whole(each)[None]) for each in (pair.left, space, pair.right))
    joined = skrf.network.connect(skrf.network.connect(left, 2, between, 0, num=3), 2, right, 0, num=3)
    assert whole(pair.scattering()) == pytest.approx(joined.s[0])


def test_the_round_trip_says_whether_the_orders_converge():
    pair = system(0)
    trip = pair.round_trip()
    assert np.linalg.norm(pair.scattering(6).s21 - pair.scattering().s21, 2) < trip**7 / (1 - trip) < 1e-3
    amplified = TwoAntennas(pair.left, pair.right, 40 * pair.rightward, pair.leftward)
    assert amplified.round_trip() == pytest.approx(40 * trip)
    assert np.abs(amplified.scattering(30).s21).max() > 1e3 * np.abs(amplified.scattering().s21).max()


def test_refusals():
    pair, one = system(0), np.ones((1, 1))
    with pytest.raises(PowerwaveError, match="don't fit together"):
        Blocks(one, one, np.ones((2, 1)), one)
    with pytest.raises(PowerwaveError, match="doesn't join"):
        TwoAntennas(pair.left, pair.right, pair.leftward, pair.rightward)
    with pytest.raises(PowerwaveError, match="count from 0"):
        pair.scattering(-1)
    with pytest.raises(PowerwaveError, match="trapped"):
        TwoAntennas(Blocks(one, one, one, one), Blocks(one, one, one, one), one, one).scattering()
