import pytest


@pytest.fixture(autouse=True)
def pure_python_visa(monkeypatch):
    """The same transport, whatever else is installed."""
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    monkeypatch.setattr("pyvisa.ResourceManager.list_resources", lambda *_: pytest.fail("it searched for instruments"))
