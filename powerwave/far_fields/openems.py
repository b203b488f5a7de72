"""openEMS's nf2ff results (HDF5): a pulse's E at a radius, at angles in radians. Also its ports' probe files."""

import io
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gasm.arrays import Array, Complex
from gasm.errors import PowerwaveError, blame
from gasm.medium import VACUUM
from gasm.signals import Spectrum, Waveform
from powerwave.far_fields.rows import damaged, numbers
from powerwave.inputs import decode, read_bytes
from powerwave.readers.capture import Source
from powerwave.readers.hdf5 import check_heaps
from ranges.far_field import FarField

# openEMS doesn't compress. This leaves room for a file that was repacked.
_MOST_EXPANSION = 20


def read(source: Source) -> list[FarField]:
    try:
        check_heaps(source.raw)
        with h5py.File(io.BytesIO(source.raw), "r") as file, np.errstate(all="ignore"):
            return _fields(_Arrays(file, _MOST_EXPANSION * len(source.raw)))
    except PowerwaveError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, AttributeError, IndexError):
        raise damaged("it can't be read as an nf2ff result") from None


def read_probe(path: Path) -> Waveform | Spectrum:
    """A port's voltage or current: columns of time and value, or of frequency, real part and imaginary part."""
    with blame(path):
        text = re.sub(r"(?m)[%#].*", "", decode(read_bytes(path))).replace(",", " ").strip()
        values, columns = numbers(text, "the port's signal"), len(text.partition("\n")[0].split())
        if columns not in (2, 3) or values.size % columns:
            raise PowerwaveError("a port's signal has rows of s and value, or of Hz, real and imaginary. Give those.")
        axis, *parts = values.reshape(-1, columns).T
        return Waveform(axis, parts[0]) if columns == 2 else Spectrum(axis, parts[0] + 1j * parts[1])


class _Arrays:
    """The arrays that lie in the file itself, up to a total size."""

    def __init__(self, file: h5py.File, most_bytes: int) -> None:
        self.file, self.bytes_left = file, most_bytes

    def member(self, path: str) -> Any:
        item = self.file
        for name in path.split("/"):
            link = item.get(name, getlink=True)
            if link is None:
                raise damaged(f"it lacks {path}")
            if not isinstance(link, h5py.HardLink):
                raise PowerwaveError(f"its {path} is a link, which isn't followed. Give the file that openEMS wrote.")
            item = item[name]
        return item

    def array(self, path: str) -> Array:
        dataset = self.member(path)
        if dataset.is_virtual or dataset.external:
            raise PowerwaveError(f"its {path} lies in another file. Give the file that openEMS wrote.")
        self.bytes_left -= dataset.nbytes
        if self.bytes_left < 0 or dataset.dtype.kind not in "fciu":
            raise damaged(f"its {path} claims more data than there is, or holds no numbers")
        return np.atleast_1d(dataset[()]) * np.float64(1)

    def component(self, name: str, index: int, shape: tuple[int, int]) -> Complex:
        """Older releases write two real arrays as (φ, θ), and newer ones a complex array as (θ, φ)."""
        group = f"nf2ff/{name}/FD"
        if self.member(group).get(f"f{index}", getlink=True) is not None:
            parts = [self.array(f"{group}/f{index}"), np.zeros(1)]
        else:
            parts = [self.array(f"{group}/f{index}_{part}").T for part in ("real", "imag")]
        if parts[0].shape != shape or parts[1].shape not in (shape, (1,)):
            raise damaged(f"its {name} doesn't fit its angles")
        return (parts[0] + 1j * parts[1]).ravel()


def _fields(arrays: _Arrays) -> list[FarField]:
    facts = arrays.member("nf2ff").attrs
    if any(not np.allclose(facts.get(name, 1), 1) for name in ("Eps_r", "Mue_r")):
        raise PowerwaveError("its far field is in a medium other than vacuum. Simulate the antenna in free space.")
    theta, phi, radius = (arrays.array(f"Mesh/{name}").ravel() for name in ("theta", "phi", "r"))
    # Single precision can't hold most frequencies or angles exactly.
    frequencies = [float(str(each)) for each in np.ravel(facts["Frequency"])]
    if not frequencies or radius.size != 1 or not radius[0] > 0:
        raise damaged("it lacks its frequencies or its radius")
    values = [
        np.column_stack([arrays.component(name, index, (theta.size, phi.size)) for name in ("E_theta", "E_phi")])
        for index in range(len(frequencies))
    ]
    angles = np.degrees(np.stack(np.meshgrid(theta, phi, indexing="ij"), axis=-1).reshape(-1, 2)).round(4)
    powers = np.ravel(facts.get("Prad", np.full(len(frequencies), np.nan)))
    return [
        FarField(
            frequency,
            angles,
            field * radius[0] * np.exp(2j * np.pi * frequency * radius[0] / VACUUM.velocity),
            radiated=float(power),
            is_pulsed=True,
        )
        for frequency, field, power in zip(frequencies, values, powers, strict=True)
    ]
