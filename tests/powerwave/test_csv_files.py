import csv

import numpy as np
import pytest

from powerwave.csv_files import write_csv


def written(table, path):
    write_csv(table, path)
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_a_large_table_has_the_digits_that_python_writes(tmp_path):
    random, size = np.random.default_rng(0), 12_000
    powers = 10.0 ** np.arange(-320, 309)
    edges = [0, -0.0, np.nan, np.inf, -np.inf, 0.5, 100000000000.5, 999999999999.5, 9.9999999999995e-5]
    table = {
        "any": random.integers(0, 2**63, size).view(float),
        "usual": random.normal(size=size) * 10.0 ** random.integers(-7, 15, size),
        "short": random.integers(-9999, 9999, size) * 10.0 ** random.integers(-9, 12, size),
        "ties": (random.integers(10**11, 10**12, size) + 0.5) / 10.0 ** random.integers(0, 15, size),
        "edges": np.resize(
            np.concatenate([edges, powers, np.nextafter(powers, 0), -np.nextafter(powers, 1e308)]), size
        ),
        "whole": np.arange(size),
        "single": random.normal(size=size).astype("f4"),
    }
    cells = [[f"{value:.12g}" if np.isfinite(value) else "" for value in column.tolist()] for column in table.values()]
    assert written(table, tmp_path / "a.csv") == [list(table), *map(list, zip(*cells, strict=True))]


@pytest.mark.parametrize("repeats", [1, 3000])
def test_text_is_quoted_and_never_a_formula(tmp_path, repeats):
    names = np.array(["=1+1", " @x", 'a,"b"', "", "Ω\nline"] * repeats)
    rows = written({"name": names, "x": np.full(names.size, -1.5), "again": names}, tmp_path / "a.csv")
    assert rows[1:] == [[name, "-1.5", name] for name in ["'=1+1", "' @x", 'a,"b"', "", "Ω\nline"] * repeats]
