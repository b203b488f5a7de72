"""HFSS far-field files (.ffd): peak r·E in V on a grid with φ changing fastest, and nothing of the excitation."""

import re

import numpy as np

from gasm.errors import PowerwaveError
from powerwave.far_fields.rows import components, damaged, numbers, table, whole
from powerwave.readers.capture import Source
from ranges.far_field import FarField, power_through_sphere


def read(source: Source) -> list[FarField]:
    *grid, rest = re.split(r"\n\s*", source.text.lstrip(), maxsplit=2)
    spans = numbers(" ".join(grid), "the ranges of θ and φ", 6).reshape(2, 3)
    thetas, phis = (whole(count, "a number of angles") for count in spans[:, 2])
    header, *parts = re.split(r"(?im)^[ \t]*Frequency[ \t]+(\S+)", rest)
    if parts:
        blocks = [
            (numbers(word, "a frequency", 1)[0], body) for word, body in zip(parts[::2], parts[1::2], strict=True)
        ]
        count = numbers(re.sub("(?i)frequencies", "", header).strip() or "1", "the number of frequencies", 1)[0]
        if count != len(blocks):
            raise damaged(f"it lists {count:g} frequencies, but holds {len(blocks)}")
    elif header[:1].isalpha():
        raise damaged("it holds no pattern")
    elif source.frequency is None:
        raise PowerwaveError('it states no frequency. Give the one it was solved at, as in --frequency "2.4 GHz".')
    else:
        blocks = [(source.frequency, header)]
    patterns = [(frequency, components(table(body, thetas * phis, 4))) for frequency, body in blocks]
    theta, phi = (np.linspace(start, stop, int(count)) for start, stop, count in spans)
    angles = np.stack(np.meshgrid(theta, phi, indexing="ij"), axis=-1).reshape(-1, 2)
    return [
        FarField(frequency, angles, values, radiated=power_through_sphere(theta, phi, values))
        for frequency, values in patterns
    ]
