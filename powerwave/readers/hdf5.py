"""A check to make on any HDF5 file before the library sees it."""

import struct

from gasm.errors import PowerwaveError

_LAST_FREE_BLOCK = 1


def check_heaps(raw: bytes) -> None:
    """Refuse a group whose list of free space runs in a circle: the HDF5 library would follow it until memory ends."""
    # Addresses count from the signature, which MATLAB puts after a header of its own.
    raw = raw[max(raw.find(b"\x89HDF"), 0) :]
    visited, position = set[int](), -1
    while 0 <= (position := raw.find(b"HEAP\0", position + 1)) <= len(raw) - 32:
        size, free, start = struct.unpack_from("<3Q", raw, position + 8)
        while free != _LAST_FREE_BLOCK and free < size and start + free + 8 <= len(raw):
            if start + free in visited:
                raise PowerwaveError("it is damaged: one of its HDF5 groups refers to itself. Save or copy it again.")
            visited.add(start + free)
            (free,) = struct.unpack_from("<Q", raw, start + free)
