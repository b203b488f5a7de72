"""Oscilloscopes' files. Each module that has `recognizes` and `read` is a reader."""
