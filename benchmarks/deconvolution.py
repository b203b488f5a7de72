"""The uncertainty of one simulated deconvolution, beside PyDynamic's, which is no dependency of powerwave."""

from collections.abc import Callable
from pathlib import Path

SAMPLES = 4096


def prepare(folder: Path) -> None:
    from chirp_range import write_range

    write_range(folder, SAMPLES)


def ours(folder: Path) -> Callable[[], object]:
    import powerwave as pw

    # The peer's imports aren't timed either.
    pw.run(folder / "range.toml").write(folder / "first", report=False)
    return lambda: pw.run(folder / "range.toml").write(folder / "out", report=False)


def by_pydynamic(folder: Path) -> Callable[[], object]:
    """PyDynamic: GUM_DFT, DFT_deconv, DFT_multiply, GUM_iDFT"""
    import numpy as np
    from PyDynamic.uncertainty.propagate_DFT import GUM_DFT, DFT_deconv, DFT_multiply, GUM_iDFT

    from chirp_range import GAIN_DB, RECEIVED_NOISE, SOURCE_NOISE, records, to_impulse_response

    (time, source, received), factor = records(SAMPLES), to_impulse_response(SAMPLES)

    def call() -> None:
        covariance = (
            RECEIVED_NOISE**2 * np.eye(SAMPLES) + np.outer(received, received) * (GAIN_DB * np.log(10) / 20) ** 2
        )
        (drive, drive_errors), (answer, answer_errors) = GUM_DFT(source, SOURCE_NOISE**2), GUM_DFT(received, covariance)
        ratio, errors = DFT_deconv(drive, answer, drive_errors, answer_errors)
        _, errors = GUM_iDFT(*DFT_multiply(ratio, np.concatenate([factor.real, factor.imag]), errors))
        np.savez(folder / "peer.npz", time=time, uncertainty=np.sqrt(np.diag(errors)))

    return call


def agreement(folder: Path) -> str:
    import numpy as np

    peer, table = np.load(folder / "peer.npz"), np.genfromtxt(folder / "out/aut.time.csv", delimiter=",", names=True)
    period = peer["time"][1] * SAMPLES
    ratio = np.interp(peer["time"], table["time_s"], table["h_u_m_per_s"], period=period) / peer["uncertainty"]
    return f"Our uncertainty over theirs, at every sample: {ratio.min():.3f} to {ratio.max():.3f}"
