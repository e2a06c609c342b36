"""The CSV writer, against Python's own reader."""

import csv
import io

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from ddhmm_core.util import csv_text
from ddhmm_core.util.storage import csv_bytes, write_csv


def cells(table):
    return list(csv.reader(io.StringIO(csv_bytes(table).decode(), newline="")))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.text(' ,"\n\r\t=+-@a1.é😀', max_size=4), min_size=1, max_size=6))
def test_any_text_returns_whole_and_never_as_a_formula(words):
    table = pd.DataFrame(
        {words[0]: words, "kind": pd.Categorical(words), "any": np.array(words, "O")}
    )
    header, *rows = cells(table)
    for word, written in zip([words[0], *words], [header[:1], *rows], strict=True):
        (cell,) = set(written)
        assert cell.removeprefix("'") == word
        if cell.startswith(tuple("=+-@\t\r")):
            assert np.isfinite(float(cell))


def test_formulas_are_defused_and_numbers_are_not():
    table = pd.DataFrame({"=a": ["=1+1", "@x", "-1.5", "-1+1", None], "b": [-1.0, 2.5, 0, 1, None]})
    assert cells(table) == [
        ["'=a", "b"], ["'=1+1", "-1"], ["'@x", "2.5"], ["-1.5", "0"], ["'-1+1", "1"], ["", ""],
    ]  # fmt: skip


def test_numbers_and_times_are_exact_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_text, "BLOCK_ROWS", 7)
    rng = np.random.default_rng(0)
    times = pd.to_datetime(rng.integers(1.70e15, 1.73e15, 50), unit="us", utc=True)
    table = pd.DataFrame(
        {
            "x": rng.normal(size=50) * 10.0 ** rng.integers(-30, 30, 50),
            "n": rng.integers(-(2**62), 2**62, 50),
            "when": times.tz_convert("America/St_Johns"),
        }
    )
    table.loc[3, ["x", "when"]] = None
    write_csv(tmp_path / "new" / "table.csv", table)
    # Python parses floats exactly, which pandas 3.0 does not.
    back = pd.read_csv(tmp_path / "new" / "table.csv", dtype={"x": object})
    back["x"] = back["x"].map(float)
    back["when"] = pd.to_datetime(back["when"], utc=True).dt.tz_convert("America/St_Johns")
    pd.testing.assert_frame_equal(back, table, check_exact=True)


def test_tables_with_nothing_in_them():
    assert cells(pd.DataFrame({"a": [], "b": []})) == [["a", "b"]]
    assert cells(pd.DataFrame({"a": [None, 1.5]})) == [["a"], [""], ["1.5"]]


def test_chances_are_written_as_python_rounds_them():
    values = [0.0, 1.0, 1 - 1e-16, 1e-20, np.nan, *np.random.default_rng(0).random(300) ** 8]
    table = pd.DataFrame({"step": 1, "risk": values})
    lines = b"".join(csv_text.csv_blocks(table, chances=True)).decode().splitlines()
    assert lines[1:6] == [f"1,{value:.14f}" for value in (0, 1, 1, 0)] + ["1,"]
    written = [float(line.removeprefix("1,")) for line in lines[6:]]
    np.testing.assert_allclose(written, values[5:], rtol=0, atol=6e-15)
