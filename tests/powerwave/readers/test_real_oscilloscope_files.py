import json

import pytest

from powerwave.readers import read

from models import reference


@pytest.mark.parametrize("family", ["tektronix/", "lecroy/", "siglent/sds", "picoscope/"])
def test_real_files_agree_with_their_manifest(family):
    manifest = reference("instruments/manifest.json")
    entries = [entry for entry in json.loads(manifest.read_text()) if entry["file"].lower().startswith(family)]
    assert entries
    for entry in entries:
        capture = read(manifest.parent / entry["file"])
        assert capture.format != "text table"
        for wanted in entry["traces"]:
            assert any(agrees(trace, wanted) for trace in capture.traces), entry["file"]


def agrees(trace, wanted):
    found = {"domain": trace.domain, "envelope": trace.envelope, "points": trace.axis.size}
    if "step" in wanted:
        step, span = wanted["step"], wanted["max"] - wanted["min"]
        found |= {
            "start": pytest.approx(trace.axis[0], rel=0, abs=0.01 * step),
            "step": pytest.approx(trace.axis[1] - trace.axis[0], rel=0, abs=0.1 * step / trace.axis.size),
            "min": pytest.approx(trace.values.min(), abs=1e-5 * span),
            "max": pytest.approx(trace.values.max(), abs=1e-5 * span),
        }
    return all(found[key] == value for key, value in wanted.items())


def test_a_wfm_and_its_csv_twin_hold_the_same_samples():
    binary, text = (read(reference(f"instruments/tektronix/analog_waveform.{end}")).traces[0] for end in ("wfm", "csv"))
    assert abs(binary.axis - text.axis).max() < 1e-14
    assert abs(binary.values - text.values).max() < 1e-9
