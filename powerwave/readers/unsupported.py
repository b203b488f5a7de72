"""Instruments' formats that aren't read, each with the export to choose instead."""

from powerwave.readers.capture import Source


def refuse_unsupported(source: Source) -> None:
    """Raise an error that names the format, if it is one of those."""
