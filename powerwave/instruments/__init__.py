"""Live capture over VISA. It needs the extra `instruments`, which loads only when a connection is opened."""
