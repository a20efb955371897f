"""Error cells that only newer versions of Excel write."""

import openpyxl
import pytest


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!"])
def test_a_newer_error_cell_is_a_missing_value(load, tmp_path, error):
    workbook = openpyxl.Workbook()
    for row in [["x", "y"], [1.5, 2], [9, error], [3, 4]]:
        workbook.active.append(row)
    workbook.active["B3"].data_type = "e"
    workbook.save(tmp_path / "book.xlsx")
    dataset = load(tmp_path / "book.xlsx", missing="drop")
    assert dataset.holdings["alice"].values.tolist() == [[1.5, 2], [3, 4]]
