import json
import pickle

import numpy as np
import pytest
import skrf

import powerwave as pw

from models import reference

ROWS = "1.0 0.1 0 0.5 90 0.25 0 0.2 180\n2.5 0.1 0 0.5 90 0.25 0 0.2 180\n"
PLAIN = "! Gamma of the horn at 20 °C\n# GHz S MA R 50\n" + ROWS
VERSION_2 = (
    "[Version] 2.0\n# GHz S MA R 50\n[Number of Ports] 2\n[Number of Frequencies] 2\n{}[Network Data]\n{}[End]\n"
)
NOISE = "1.0 0.7 0.6 30 0.4\n2.0 0.8 0.6 40 0.4\n"


def read(folder, content, name="pair.s2p"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return pw.read(folder / name)


SAME_NETWORK = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "code page, CRLF": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "lower case": PLAIN.lower(),
    "decimal commas": PLAIN.replace(".", ","),
    "semicolons": PLAIN.replace(" ", ";").replace(".", ","),
    "commas": PLAIN.replace(" ", ","),
    "titles and blank rows": "Horn pair\n# second run\n\n" + PLAIN.replace("\n", "\n\n"),
    "defaults": "#\n" + ROWS,
    "options in any order": "# R 50 MA S GHz ! comment\n" + ROWS,
    "extra columns": PLAIN.replace("180\n", "180 1.0 7\n"),
    "noise data": PLAIN + NOISE,
    "version 2": VERSION_2.format("[Two-Port Data Order] 21_12\n", ROWS + "[Noise Data]\n" + NOISE),
    "version 2 by rows": VERSION_2.format(
        "[Two-Port Data Order] 12_21\n", ROWS.replace("0.5 90 0.25 0 ", "0.25 0\n0.5 90 ")
    ),
    "information block": VERSION_2.format("[Begin Information]\n[Lab] 7\n1 2\n[End Information]\n", ROWS),
}


@pytest.mark.parametrize("content", SAME_NETWORK.values(), ids=SAME_NETWORK)
def test_a_network_reads_the_same_however_it_was_saved(tmp_path, content):
    network = read(tmp_path, content).network()
    np.testing.assert_allclose(network.f, [1e9, 2.5e9])
    np.testing.assert_allclose(network.s, [[[0.1, 0.25], [0.5j, -0.2]]] * 2, atol=1e-15)


def test_it_is_recognized_under_another_name(tmp_path):
    assert read(tmp_path, PLAIN, "pair.txt").network().nports == 2


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_files_written_by_scikit_rf(tmp_path, ports, form, version):
    rng = np.random.default_rng(ports)
    s = rng.normal(size=(4, ports, ports)) + 1j * rng.normal(size=(4, ports, ports))
    network = skrf.Network(frequency=skrf.Frequency(1, 4, 4, "MHz"), s=s, z0=75, name="n")
    text = network.write_touchstone(return_string=True, form=form, version=version)
    got = read(tmp_path, text, f"n.s{ports}p").network()
    np.testing.assert_allclose(got.s, s, atol=1e-12)
    np.testing.assert_allclose(got.z0, 75)


@pytest.mark.parametrize(
    "content",
    [
        "# Hz Z RI R 50\n1 3 0\n",
        "# Hz Y RI R 50\n1 0.33333333333 0\n",
        "[Version] 2.0\n# Hz Z RI R 50\n[Number of Ports] 1\n[Network Data]\n1 150 0\n[End]\n",
        "[Version] 2.0\n# Hz Y RI\n[Number of Ports] 1\n[Reference] 25\n[Network Data]\n1 0.01333333333 0\n[End]\n",
    ],
)
def test_three_times_the_reference_reflects_one_half(tmp_path, content):
    assert read(tmp_path, content, "load.s1p").spectrum().values[0] == pytest.approx(0.5)


@pytest.mark.parametrize(("layout", "values"), [("Lower", [1, 2, 4, 3, 5, 6]), ("Upper", [1, 2, 3, 4, 5, 6])])
def test_half_a_matrix_and_a_reference_for_each_port(tmp_path, layout, values):
    header = f"[Version] 2.0\n# Hz S RI\n[Number of Ports] 3\n[Reference] 50\n75 ! two\n25\n[Matrix Format] {layout}\n"
    capture = read(tmp_path, header + "[Network Data]\n1 " + " 0 ".join(map(str, values)) + " 0\n[End]\n", "n.ts")
    assert capture.network().s[0].tolist() == [[1, 2, 3], [2, 4, 5], [3, 5, 6]]
    assert capture.impedances == (50, 75, 25)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ROWS, "no option line"),
        ("# GHz S MA R 50\n", "no data"),
        (PLAIN[:-12], "line 4 ends a frequency with 6 numbers"),
        ("# GHz S MA R 50\n" + "1 0.5 10\n2 0.5 20\n3 0.5 30\n", "one-port data"),
        (PLAIN.replace("180\n", "180" + " 1 0" * 5 + "\n"), "with 19 numbers"),
        (PLAIN + ROWS, "out of order: 1 GHz on line 5 follows 2.5 GHz"),
        (PLAIN.replace("0.25", "nan"), "line 3 has a blank, NaN"),
        (PLAIN.replace("0.25", "x"), "line 3 has 'x'"),
        (PLAIN.replace("R 50", "R -50"), "reference impedance"),
        (PLAIN.replace(" S ", " H "), "H-parameters"),
        (VERSION_2.format("", ROWS.splitlines()[0] + "\n"), "declares 2 frequencies but holds 1"),
        (VERSION_2.replace("Ports] 2", "Ports] 999999").format("", ROWS), "999999 ports"),
    ],
)
def test_bad_files_are_explained(tmp_path, content, message):
    with pytest.raises(pw.PowerwaveError, match=f"pair.s2p: .*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize("protocol", [0, 2, 5])
def test_a_pickle_is_never_opened(tmp_path, protocol):
    class Marker:
        def __reduce__(self):
            return type(tmp_path).touch, (tmp_path / "opened",)

    with pytest.raises(pw.PowerwaveError, match=r"pickle|isn't Touchstone"):
        read(tmp_path, pickle.dumps(Marker(), protocol))
    assert not (tmp_path / "opened").exists()


def test_real_instruments_files_match_their_manifest():
    folder, compared = reference("instruments"), 0
    for entry in json.loads((folder / "manifest.json").read_text()):
        suffix = entry["file"].rpartition(".")[2].lower()
        if suffix in ("s1p", "s2p", "s4p", "ts"):
            traces, want = pw.read(folder / entry["file"]).traces, entry["traces"][0]
            assert traces[0].axis.size == want["points"]
            assert traces[0].axis[[0, -1]] == pytest.approx([want["start"], want["stop"]])
            assert traces[0].values[0] == pytest.approx(complex(*want["first"]), rel=1e-5)
            compared += 1
    assert compared >= 10


@pytest.mark.parametrize("resistance", ["R75", "R 75 Ohm", "r 75.0ohms", "R (75+0j)"])
def test_a_loosely_written_resistance_is_understood(tmp_path, resistance):
    loose, strict = (read(tmp_path, PLAIN.replace("R 50", each)) for each in (resistance, "R 75"))
    assert loose.impedances == strict.impedances == (75, 75)
    np.testing.assert_array_equal(loose.trace("S21").values, strict.trace("S21").values)
