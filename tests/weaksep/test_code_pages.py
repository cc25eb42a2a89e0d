"""As on Windows: file names may hold any letter, but files and pipes are by default in a narrow encoding."""

import pytest

from tests.support.pipelines import shell
from tests.support.seasons import season

# Python has chosen the encoding of file names by now, but not yet that of the files that it opens.
NARROWING = """
import locale, sys
locale.setlocale(locale.LC_CTYPE, "C")
for stream in (sys.stdout, sys.stderr):
    stream.reconfigure(encoding="cp1252", errors=stream.errors)
"""
CLASS = "dzięcioł"


@pytest.fixture
def weaksep(tmp_path):
    (site := tmp_path / "site").mkdir()
    (site / "sitecustomize.py").write_text(NARROWING)
    environment = {"PYTHONPATH": str(site), "LC_ALL": "C.UTF-8", "PYTHONUTF8": "0", "WEAKSEP_PROCESSES": "1"}
    return lambda *arguments, cwd=tmp_path: shell("weaksep", *arguments, cwd=cwd, **environment)


@pytest.fixture
def tags(tmp_path):
    season(tmp_path, [["owl"], ["wren"], []], 18, seconds=3)
    (path := tmp_path / "tags.csv").write_text(path.read_text().replace("wren", CLASS), encoding="utf-8")
    return path


def test_tables_are_printed_in_utf8(weaksep, tags):
    assert f"3.wav,{CLASS},," in weaksep("labels", tags)


@pytest.mark.slow
def test_a_whole_run(weaksep, tags, tmp_path):
    small = "separators.*.network={name: spotter, widths: [4, 4, 4, 4], recurrent_units: 4, ensemble_size: 1}"
    weaksep("init", "project", "--audio", "audio", "--labels", tags, "-S", "training.max_steps=4", "-S", small)
    project = tmp_path / "project"
    assert CLASS in weaksep("run", cwd=project)
    assert CLASS in (project / "outputs/report.html").read_text(encoding="utf-8")
    weaksep("separate", "../audio/3.wav", "--all", "--events", "--report", cwd=project)
    assert (project / f"separated/3/{CLASS}.wav").exists()
    weaksep("detect", "../audio", "--raven", cwd=project)
    assert CLASS in (project / "detected/counts.csv").read_text(encoding="utf-8")
