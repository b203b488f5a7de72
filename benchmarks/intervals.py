"""How often the 95 % intervals cover the noise-free result. Run with: python benchmarks/intervals.py [REPEATS]"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from coverage_study import METHODS, coverage

for method in METHODS:
    with tempfile.TemporaryDirectory() as folder:
        shares = coverage(method, Path(folder), int(sys.argv[1]) if sys.argv[1:] else 200)
    print(
        f"{method.__name__.replace('_', ' '):<26}"
        + "".join(f"{name:>6} {share:6.1%}" for name, share in shares.items()),
        flush=True,
    )
