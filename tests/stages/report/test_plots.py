"""Class names in any script, in the plots of the evaluation and of the report."""

import logging

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from stages.evaluate.figures import save_scatter
from stages.report.scatter import scatter_panels

NAMES = ["コマドリ", "夜莺", "จิ้งหรีด", "कोयल", "بومة", "жаба", "🐸", "$x^$"]


@pytest.mark.filterwarnings("error")
def test_names_in_any_script_draw_without_warnings(tmp_path, caplog):
    rows = [
        {"protocol": "pairs", "label": name, "classes": [name], "input_si_sdr": number, "si_sdri": 2.0 * number}
        for number, name in enumerate(NAMES)
    ]
    pq.write_table(pa.Table.from_pylist(rows), tmp_path / "sources.parquet")
    with caplog.at_level(logging.WARNING, "matplotlib"):
        save_scatter(tmp_path / "scatter.png", rows, {})
        panels = scatter_panels({"sift": tmp_path}, "pairs")
    assert [record.message for record in caplog.records if "font cache" not in record.message] == []
    assert sorted(panels) == sorted(NAMES)
    assert all(png.startswith(b"\x89PNG") for png in [*panels.values(), (tmp_path / "scatter.png").read_bytes()])
