import pytest
import typer

from powerwave.capture_command import capture


@pytest.fixture(autouse=True)
def pure_python_visa(monkeypatch):
    """The same transport, whatever else is installed."""
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    monkeypatch.setattr("pyvisa.ResourceManager.list_resources", lambda *_: pytest.fail("it searched for instruments"))


@pytest.fixture
def command(command, monkeypatch):
    """The program with this one command."""
    app = typer.Typer(pretty_exceptions_enable=False)
    app.callback()(lambda: None)
    app.command()(capture)
    monkeypatch.setattr("powerwave.cli.app", app)
    return command
