"""Simulators' far-field files. Each format has a module, which loads only once a file is recognized as its own."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from powerwave.readers.capture import Source

MODULES = {
    "CST far field": "cst",
    "FEKO far field": "feko",
    "HFSS far field": "hfss",
    "NEC-2 output": "nec",
    "openEMS far field": "openems",
}
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_GRID = rf"{_NUMBER}[ \t]+{_NUMBER}[ \t]+\d+[ \t]*\n\s*"
_MARKS = {
    "CST far field": r"^[ \t]*// *(?:CST Farfield Source|Radiated */ *Accepted */ *Stimulated)",
    "FEKO far field": r"^[ \t]*## *File Type: *Far ?field",
    "HFSS far field": rf"\A\s*{_GRID}{_GRID}(?:Frequenc(?:ies|y)\s+\d|(?:{_NUMBER}[ \t]+){{3}}{_NUMBER}[ \t]*$)",
    "NEC-2 output": r"NUMERICAL ELECTROMAGNETICS? CODE|- STRUCTURE SPECIFICATION -",
}


def is_far_field(source: "Source") -> str | None:
    """The format's name, if the file is a simulator's far field."""
    if source.raw.startswith(b"\x89HDF"):
        # The root group's names are written before any data.
        return "openEMS far field" if all(name in source.raw[:65536] for name in (b"nf2ff", b"Mesh")) else None
    return next((name for name, mark in _MARKS.items() if re.search(mark, source.head, re.I | re.M)), None)
