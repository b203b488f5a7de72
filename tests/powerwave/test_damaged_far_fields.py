"""A far-field file that is cut, corrupted or boastful is read or refused, but never crashes the reader."""

from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from far_field_files import WRITERS, F
from hypothesis import given, settings
from hypothesis import strategies as st

from gasm.errors import PowerwaveError, collected
from powerwave.far_fields import is_far_field
from powerwave.far_fields.conversion import read_far_field
from powerwave.readers.capture import Source

WHOLE = {name: write(F[:2]) for name, write in WRITERS.items()}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged") / "pattern"


def read(path, raw, name):
    path.write_bytes(raw)
    with collected():
        return read_far_field(path, **({"efficiency": 1} if name in ("hfss", "openems") else {}))


@pytest.mark.parametrize("name", WHOLE)
@settings(max_examples=20)
@given(share=st.floats(0, 0.995))
def test_a_cut_file_is_refused(path, name, share):
    raw = WHOLE[name][: int(share * len(WHOLE[name]))]
    # FEKO doesn't count its blocks, so a cut between two leaves a whole file.
    if name != "feko" or not WHOLE[name][len(raw) :].lstrip().startswith(b"#Request"):
        with pytest.raises(PowerwaveError, match="pattern: "):
            read(path, raw, name)


@pytest.mark.parametrize("name", WHOLE)
@settings(max_examples=20)
@given(seed=st.integers(0, 1 << 32), reach=st.sampled_from([400, 4000, 1 << 20]))
def test_a_corrupt_file_is_read_or_refused(path, name, seed, reach):
    rng, raw = np.random.default_rng(seed), np.frombuffer(WHOLE[name], np.uint8).copy()
    raw[rng.integers(0, min(reach, raw.size), 3)] = rng.choice(list(b"0199e-. \n#/\x00\xff"), 3)
    with suppress(PowerwaveError):
        assert np.isfinite(read(path, raw.tobytes(), name).h).all()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("cst", b"9 13", b"900000 1300000", "should have"),
        ("cst", b"\nFarfield\n", b"\nMultipole\n", "multipole"),
        ("hfss", b"180 25", b"180 25000000000", "should have"),
        ("hfss", b"Frequencies 2", b"Frequencies 2000000000", "but holds 2"),
        ("feko", b"Samples: 13", b"Samples: 13000000000", "should have"),
        ("feko", b"Gain", b"RCS", "plane wave"),
        ("feko", b"Etheta", b"Ex", "spherical"),
        ("nec", b"ANTENNA INPUT", b"NO", "no voltage source"),
    ],
)
def test_false_counts_and_other_results_are_named(path, name, old, new, message):
    with pytest.raises(PowerwaveError, match=message):
        read(path, WHOLE[name].replace(old, new), name)


def test_a_cut_in_the_last_number_is_noticed(path):
    with pytest.raises(PowerwaveError, match="last number"):
        read(path, WHOLE["hfss"][:-6], "hfss")


@pytest.mark.parametrize("message", ["isn't followed", "claims more data", "another file"])
def test_hdf5_data_must_lie_in_the_file(path, message):
    path.write_bytes(WHOLE["openems"])
    with h5py.File(path, "a") as file:
        del file["Mesh/phi"]
        if message == "isn't followed":
            file["Mesh/phi"] = h5py.ExternalLink("other.h5", "phi")
        elif message == "another file":
            file.create_dataset("Mesh/phi", (9,), "f4", external=[("other.bin", 0, 36)])
        else:
            file.create_dataset("Mesh/phi", (10**11,), "f4", chunks=(1000,))
    with pytest.raises(PowerwaveError, match=message):
        read_far_field(path, efficiency=1)


def test_only_far_fields_are_recognized():
    assert len({is_far_field(Source(Path("x"), raw)) for raw in WHOLE.values()} - {None}) == 5
    for raw in (b"", b"\x89HDF\r\n", b"\x80\x04", b"1 2 3\n4 5 6\n7 8 9\n", b"# Hz S RI\n1 0 0\n"):
        assert is_far_field(Source(Path("x"), raw)) is None
