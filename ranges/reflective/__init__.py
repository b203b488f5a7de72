"""Lu and Chu's reflective method, in which an antenna under test only reflects."""
