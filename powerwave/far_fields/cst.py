"""CST farfield source files (.ffs): peak r·E in V, with φ before θ, and each frequency's powers in the header."""

import re

import numpy as np

from gasm.arrays import Real
from gasm.errors import PowerwaveError
from powerwave.far_fields.rows import components, damaged, numbers, origin_notices, table, whole
from powerwave.readers.capture import Source
from ranges.far_field import FarField, axes_from

Sections = list[tuple[str, str]]


def read(source: Source) -> list[FarField]:
    parts = re.split(r"(?m)^[ \t]*//(.*)", source.text)
    sections = [("".join(title.casefold().split()), body) for title, body in zip(parts[1::2], parts[2::2], strict=True)]
    if any("datatype" in title and "multipol" in body.casefold() for title, body in sections):
        raise PowerwaveError("it holds multipole coefficients. Export the farfield source with the data type Farfield.")
    count = whole(_entry(sections, "#frequencies", [1])[0], "the number of frequencies")
    powers = next((body for title, body in sections if "stimulated" in title), None)
    if powers is not None:
        stated = numbers(powers, "the list of powers and frequencies", 4 * count).reshape(count, 4)
    elif frequency := _entry(sections, "frequency", [source.frequency or 0])[0]:
        stated = np.array([[-1, -1, -1, frequency]])
    else:
        raise PowerwaveError("it states no frequency. Export it again, or give --frequency.")
    z, x = _entry(sections, "zaxis", [0, 0, 1]), _entry(sections, "xaxis", [1, 0, 0])
    axes, notices = axes_from(x, np.cross(z, x)), origin_notices(_entry(sections, "position", [0, 0, 0]))
    sizes = [body for title, body in sections if "samples" in title]
    patterns = [(title, body) for title, body in sections if "re(" in title]
    if not len(sizes) == len(patterns) == len(stated):
        raise damaged(f"it lists {len(stated)} frequencies, but holds {len(patterns)} pattern(s)")
    fields = []
    for (*watts, frequency), size, (title, body) in zip(stated, sizes, patterns, strict=True):
        if not re.search(r"phi,theta,re\(e_?theta\),im\(e_?theta\),re\(e_?phi\)", title):
            raise PowerwaveError("its columns aren't Phi, Theta, E_Theta and E_Phi. Export it as a farfield source.")
        phis, thetas = (whole(value, "a number of samples") for value in numbers(size, "the grid's size", 2))
        rows = table(body, phis * thetas, 6)
        # CST writes −1 for a power that it doesn't know.
        radiated, accepted, incident = (value if value > 0 else np.nan for value in watts)
        angles, values = rows[:, [1, 0]], components(rows[:, 2:])
        fields.append(FarField(frequency, angles, values, axes, incident, accepted, radiated, notices=notices))
    return fields


def _entry(sections: Sections, name: str, default: list[float]) -> Real:
    body = next((body for title, body in sections if title.startswith(name)), None)
    return np.array(default, float) if body is None else numbers(body, f"its {name} entry", len(default))
