import csv
from datetime import datetime

import pytest

from sepio.spreadsheets import as_text, as_written, write_table


@pytest.mark.parametrize("cell", ["=1+1", "+49", "-owl", "@home", "\t=1", "\r=1", "--4gqARaEJE"])
def test_a_formula_is_marked_as_text_and_reads_back(cell):
    assert as_text(cell) == f"'{cell}"
    assert as_written(as_text(cell)) == cell


@pytest.mark.parametrize("cell", ["", "'", "owl", "'I'iwi", "a=b"])
def test_other_text_stays_as_it_is(cell):
    assert as_text(cell) == as_written(cell) == cell


def test_a_table_marks_formulas_but_not_numbers_or_youtube_ids(tmp_path):
    write_table(tmp_path / "t.csv", "abcd", [("=owl", -1.5, "--4gqARaEJE.wav", datetime(2024, 6, 2, 22))])
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(csv.reader(file))[1] == ["'=owl", "-1.5", "--4gqARaEJE.wav", "2024-06-02T22:00:00.000"]
