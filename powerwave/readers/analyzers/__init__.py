"""Network analyzers' and circuit simulators' files. Each module that has `recognizes` and `read` is a reader."""
