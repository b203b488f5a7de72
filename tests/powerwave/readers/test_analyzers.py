import json
from contextlib import suppress

import numpy as np
import pytest
import skrf

import powerwave as pw
from powerwave.inspection import describe_capture
from powerwave.readers.halves import joined

from models import db, delay, reference

F = np.linspace(1e9, 2e9, 11)
S = np.linspace(0.1, 0.2, 11) * delay(F, 2.3e-9)
DB, DEG, ZERO = db(S), np.angle(S, deg=True), 0 * F
NETWORK = np.moveaxis(np.array([[S, 2 * S], [3 * S, 4 * S]]), -1, 0)


def rows(*columns, gap=",", end=""):
    return "".join(gap.join(f"{value:.11E}" for value in row) + f"{end}\n" for row in zip(*columns, strict=True))


def pna(names, *columns, channel=1, swept="Freq(Hz)"):
    head = "!CSV A.01.01\n!Keysight Technologies,N5222B,MY1,A.14\n!Date: Monday\n\n" * (channel == 1)
    return f"{head}BEGIN CH{channel}_DATA\n{swept},{names}\n{rows(F, *columns)}END\n\n"


def ena(first, second=ZERO):
    return '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n' + rows(F, first, second, gap=", ")


def fieldfox(names, unit, *columns):
    head = f"! FILETYPE CSV\n! MODEL N9918A\n! DATA Freq,{names}\n! FREQ UNIT Hz\n! DATA UNIT {unit}\n"
    return f"{head}BEGIN\n{rows(F, *columns)}END\n"


def rohde(names, *columns, swept="freq[Hz]"):
    return f"# Version 1.00\n#\n{swept};{names};\n" + rows(F, *columns, gap=";", end=";")


def siglent(shown, *columns, trace="A"):
    head = f"Trace Name,Trace {trace}\nMeas Type,S21\nStop Frequency,+2.0E+09\nFormat,{shown}\n\nTrace Data\n"
    return f"{head}Frequency,Formatted Data\n{rows(F, *columns)}"


def anritsu(parameters, names, *columns):
    return f"MS46122B\n!PARAMETER:,{parameters}\nPNT,FREQ1.GHZ,{names}\n" + rows(np.arange(1, 12), F / 1e9, *columns)


def copper(names, *columns):
    return f"! COPPER MOUNTAIN TECHNOLOGIES, S5048, 17, 21.1\n! Stimulus(Hz), {names}\n" + rows(F, *columns)


def citi(arrays, name="DATA", outer="", values=""):
    declared = "".join(f"DATA {key} RI\n" for key in arrays)
    segments = "SEG_LIST_BEGIN\nSEG 1E9 1.4E9 5\nSEG 1.5E9 2E9 6\nSEG_LIST_END\n"
    body = "".join(f"BEGIN\n{rows(each.real, each.imag)}END\n" for each in arrays.values())
    return f"CITIFILE A.01.00\nNAME {name}\n{outer}VAR FREQ MAG 11\n{declared}{values}{segments}{body}"


def mdif(length=1, ohms=50, network=NETWORK):
    parts = [part for each in network.reshape(11, 4).T for part in (np.abs(each), np.angle(each, deg=True))]
    head = f"VAR L = {length}\nBEGIN ACDATA\n# GHz S MA R {ohms}\n% F N11X N11Y N12X N12Y N21X N21Y N22X N22Y\n"
    return f"{head}{rows(F / 1e9, *parts, gap=' ')}END\n"


def ads(names, *columns):
    return f"BEGIN SP1.SP\n% freq(real) {names}\n{rows(F, *columns, gap=' ')}END\n"


def read(folder, text, name="sweep.csv", **keys):
    (folder / name).write_text(text, encoding="utf-8")
    return pw.read(folder / name, **keys)


SWEEPS = {
    "PNA parts": pna("S21(REAL),S21(IMAG)", S.real, S.imag),
    "PNA linear": pna("S21(MAG),S21(DEG)", np.abs(S), DEG),
    "PNA displayed": pna("S21 Log Mag(dB),S21 Delay(s),S21 Unwrapped Phase(°)", DB, F, np.unwrap(DEG, period=360)),
    "PNA channels": pna("S11(DB),S11(DEG)", DEG, DB) + pna("S21(DB),S21(DEG)", DB, DEG, channel=2),
    "PNA memory": pna("S21_MEM(DB),S21_MEM(DEG),S21(DB),S21(DEG)", DB - 1, DEG, DB, DEG),
    "FieldFox": fieldfox("S21,S21", "dB,Radians", DB, np.angle(S)),
    "R&S": rohde("db:Mem2[Trc1]_S21;ang:Mem2[Trc1]_S21;db:Trc1_S21;ang:Trc1_S21", DB - 1, DEG, DB, DEG),
    "R&S older": rohde("reTrc1_S21;imTrc1_S21", S.real, S.imag, swept="freq"),
    "R&S displayed": rohde("Trc1_S21[dB];Trc2_S21[°]", DB, DEG),
    "R&S decimal commas": rohde("mag:Trc1_S21;ang:Trc1_S21", np.abs(S), DEG).replace(".", ","),
    "R&S with remarks": rohde("re:Trc1_S21;im:Trc1_S21;remark\nhorns level", S.real, S.imag).replace(";\n", ";fine\n"),
    "Siglent stacked": siglent("Lin Mag", np.abs(S)) + siglent("Phase", DEG, trace="B"),
    "Siglent Smith": siglent("Smith Real/Imag", S.real, S.imag),
    "Anritsu": anritsu("S11,S21", "LOGMAG1,FREQ2.GHZ,LOGMAG2,PHASE2.DEG", DB - 1, F / 1e9, DB, DEG),
    "Copper Mountain": copper("S21(dB), S21(deg)", DB, DEG),
    "Copper Mountain padded": copper("S21(dB), S21(°)", DB, ZERO, DEG, ZERO),
    "CITI packages": citi({"E[1]": 2 * S}, "CAL_SET") + citi({"S[2,1]": S}),
    "MDIF": mdif(network=NETWORK / 3),
    "MDIF of ADS": ads("S[2,1](complex)\n% PortZ[1](complex)", S.real, S.imag, ZERO + 50, ZERO),
    "Touchstone of one trace": "!S1P File: Measurement: S21:\n# Hz S DB R 50\n" + rows(F, DB, DEG, gap=" "),
}


@pytest.mark.parametrize("text", SWEEPS.values(), ids=SWEEPS)
def test_every_layout_gives_the_same_s21(tmp_path, text):
    trace = read(tmp_path, text).trace("S21")
    assert trace.quantity == "S-parameter"
    np.testing.assert_allclose(trace.axis, F)
    np.testing.assert_allclose(trace.values, S, rtol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        pna("S21 Delay(s),S11 SWR(U)", DB, DB),
        pna("S11 Real(Ohm),S11 Imag(Ohm)", DB, DB),
        pna("Z11(REAL),Z11(IMAG)", DB, DB),
        pna('"R1,1"(DB),"R1,1"(DEG)', DB, DEG),
        pna("S21(REAL),S21(IMAG)", DB, DB, swept="Time(s)"),
        ena(DB, DEG),
        fieldfox("S11", "", DB, DEG),
        fieldfox("SA Clear-Write", "dBm", DB),
        rohde("re:Trc1_Z<-S11;im:Trc1_Z<-S11", DB, DB),
        rohde("re:Trc1_S11[Ohm];im:Trc1_S11[Ohm]", DB, DB),
        rohde("Trc1_S21[U]", DB),
        siglent("Smith R+jX", DB, DB),
        anritsu("S11", "RESISTANCE1,REACTANCE1", DB, DB),
        copper("S21(s)", DB),
        citi({"E[1]": S}),
    ],
)
def test_other_quantities_never_pass_for_s_parameters(tmp_path, text):
    traces = read(tmp_path, text).traces
    assert {trace.quantity for trace in traces} == {"unknown"}
    assert not {trace.name for trace in traces} & {"S21", "S11"}


@pytest.mark.parametrize(
    ("text", "second"),
    [
        (pna("S21(DB),S21(DEG)", DB - 1, DEG) + pna("S21(DB),S21(DEG)", DB, DEG, channel=2), "S21 (CH2)"),
        (rohde("db:Trc1_S21;ang:Trc1_S21;db:Trc2_S21;ang:Trc2_S21", DB - 1, DEG, DB, DEG), "Trc2_S21"),
        (mdif(1) + mdif(2, network=NETWORK / 3), "S21 (L=2)"),
        (
            citi({"S[2,1]": np.r_[2 * S, S]}, outer="VAR C MAG 2\n", values="VAR_LIST_BEGIN\n1\n2\nVAR_LIST_END\n"),
            "S21 (C=2)",
        ),
    ],
)
def test_differing_sweeps_of_one_parameter_need_a_choice(tmp_path, text, second):
    capture = read(tmp_path, text)
    with pytest.raises(pw.PowerwaveError, match="Choose one with `trace`"):
        capture.spectrum()
    np.testing.assert_allclose(capture.spectrum(second).values, S, rtol=1e-9)


@pytest.mark.parametrize(
    ("level", "phase"),
    [
        (pna("S21 Log Mag(dB),S11 SWR(U)", DB, F), pna("S21 Phase(deg)", DEG)),
        (ena(DB), ena(DEG)),
        (fieldfox("S21", "dB", DB), fieldfox("S21", "Degrees", DEG)),
        (rohde("Trc1_S21[dB]", DB), rohde("Trc2_S21[deg]", DEG)),
        (siglent("Log Mag", DB), siglent("Phase", DEG)),
        (anritsu("S21", "LINMAG1", np.abs(S)), anritsu("S21", "PHASE1.DEG", DEG)),
        (copper("S21(dB)", DB), copper("S21(deg)", DEG)),
    ],
)
def test_magnitude_and_phase_join_in_either_order(tmp_path, level, phase):
    halves = read(tmp_path, level), read(tmp_path, phase, "phase.csv")
    for pair in (halves, halves[::-1]):
        np.testing.assert_allclose(joined(*pair).spectrum().values, S, rtol=1e-9)


def test_columns_settle_what_an_ena_leaves_unsaid(tmp_path):
    texts = ena(np.abs(S)), ena(DEG)
    with pytest.raises(pw.PowerwaveError, match="columns = "):
        joined(*(read(tmp_path, text) for text in texts))
    halves = [read(tmp_path, text, columns=["frequency_hz", "s21_lin", ""]) for text in texts]
    np.testing.assert_allclose(joined(*halves).trace("S21").values, S, rtol=1e-9)
    with pytest.raises(pw.PowerwaveError, match="magnitude first"):
        joined(*halves[::-1])
    both = ["frequency_hz", "s21_db", "s21_deg"]
    np.testing.assert_allclose(read(tmp_path, ena(DB, DEG), columns=both).spectrum().values, S, rtol=1e-9)
    with pytest.raises(pw.PowerwaveError, match="third column is all zero"):
        read(tmp_path, ena(DB), columns=both)


def at_fifty_ohms(ohms, waves="power"):
    return skrf.network.renormalize_s(NETWORK, ohms, 50, s_def=waves, s_def_old=waves)


def test_other_references_are_kept_or_converted(tmp_path):
    one = read(tmp_path, mdif(ohms=75))
    assert one.impedances == (75, 75)
    np.testing.assert_allclose(one.network().s, NETWORK, rtol=1e-9)
    several = read(tmp_path, mdif(1, 75) + mdif(2))
    assert not several.impedances
    np.testing.assert_allclose(several.trace("S21 (L=1)").values, at_fifty_ohms(75)[:, 1, 0], rtol=1e-6)
    arrays = {f"S[{row + 1},{column + 1}]": NETWORK[:, row, column] for column, row in np.ndindex(2, 2)}
    reactive = read(tmp_path, citi(arrays | {"PORTZ[1]": ZERO + 30 + 9j, "PORTZ[2]": ZERO + 75}))
    np.testing.assert_allclose(reactive.network().s, at_fifty_ohms([30 + 9j, 75]), rtol=1e-6)


def test_a_solver_s_own_port_impedances_are_converted(tmp_path):
    parts = [part for each in NETWORK.swapaxes(1, 2).reshape(11, 4).T for part in (each.real, each.imag)]
    body = rows(F, *parts, gap=" ", end="\n! Port Impedance 400 20 75 0")
    capture = read(tmp_path, f"!Data is not renormalized\n# Hz S RI\n{body}", "guide.s2p")
    np.testing.assert_allclose(capture.network().s, at_fifty_ohms([400 + 20j, 75], "traveling"), rtol=1e-6)


def test_impedances_become_a_reflection(tmp_path):
    capture = read(tmp_path, ads("Z[1,1](complex)", ZERO + 150, ZERO))
    np.testing.assert_allclose(capture.trace("S11").values, 0.5)


def test_the_instrument_is_named(tmp_path):
    assert read(tmp_path, SWEEPS["PNA parts"]).metadata == {
        "instrument": "Keysight Technologies N5222B",
        "serial": "MY1",
        "firmware": "A.14",
        "date": "Monday",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (pna("S21(DB)", DB, swept="Power(dBm)"), "no sweep of frequency"),
        (pna("S21(DB)", DB, DEG), "header names 2"),
        (pna("S21(DB)", DB) + "BEGIN CH2_DATA\n", "cut short"),
        (pna("S21(DB)", DB).replace("1.50000000000E+09", "x"), "no names above"),
        (fieldfox("S21", "dB", DB).removesuffix("END\n"), "no END"),
        (siglent("Log Mag", DB).rsplit("\n", 2)[0], "before its Stop Frequency"),
        (citi({"S": S}).removesuffix("END\n"), "no END"),
        (citi({"S": S}).replace("MAG 11", "MAG 99999999999"), "declares 99999999999 points"),
        (citi({"S": S}).replace("2E9 6", "2E9 99999999999"), "but lists"),
        (citi({"S[2,1]": S, "PORTZ[1]": ZERO + 75}), "isn't 50 Ω"),
        (mdif().removesuffix("END\n"), "no END"),
        (mdif().replace(" N22Y", ""), "don't fill rows"),
    ],
)
def test_bad_files_are_explained(tmp_path, text, message):
    with pytest.raises(pw.PowerwaveError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("text", [*SWEEPS.values(), ena(DB)], ids=[*SWEEPS, "ENA"])
def test_a_cut_or_corrupted_file_is_read_or_refused(tmp_path, text):
    rng, refused = np.random.default_rng(len(text)), 0
    for trial in range(36):
        at = int(rng.integers(len(text) if trial % 2 else 200))
        junk = str(rng.choice(["", "\n", ",", " ", '"', "x", "9", "-", "E999", "nan", "\0", "(", "%"]))
        damaged = text[:at] + (junk + text[at + int(rng.integers(4)) :] if trial % 3 else "")
        refused += 1
        with suppress(pw.PowerwaveError):
            traces = read(tmp_path, damaged).traces
            refused -= 1
            assert traces
            assert all(np.isfinite(trace.values).all() and trace.values.shape == trace.axis.shape for trace in traces)
    assert refused


def matches(got, want):
    return all(
        key in got
        and (
            complex(*got[key]) == pytest.approx(complex(*value), rel=1e-5)
            if key == "first"
            else got[key] == pytest.approx(value)
        )
        for key, value in want.items()
    )


def test_real_files_match_their_manifest():
    folder = reference("instruments")
    entries = [
        entry
        for entry in json.loads((folder / "manifest.json").read_text())
        if entry["traces"] and entry["traces"][0]["domain"] == "frequency" and "tektronix" not in entry["file"]
    ]
    assert len(entries) >= 26
    for entry in entries:
        traces = describe_capture(pw.read(folder / entry["file"]))["traces"]
        assert all(any(matches(got, want) for got in traces) for want in entry["traces"]), entry["file"]


@pytest.mark.parametrize("names", [("ena_gain", "ena_phase"), ("fieldfox_s21_logmag", "fieldfox_s21_phase")])
def test_real_halves_join(names):
    level, phase = (pw.read(reference(f"instruments/keysight/{name}.csv")) for name in names)
    np.testing.assert_allclose(db(joined(phase, level).spectrum().values), level.traces[0].values)


def test_an_ena_may_pad_its_commas_with_tabs(tmp_path):
    body = "".join(f"{n}e9,\t{-n}.5,\t0.0\n" for n in (1, 2, 3))
    capture = read(tmp_path, "# Channel 1\n# Trace 1\nFrequency,\tFormatted Data,\tFormatted Data\n" + body)
    assert capture.format == "Keysight ENA CSV"
    assert [trace.values.tolist() for trace in capture.traces] == [[-1.5, -2.5, -3.5]]
