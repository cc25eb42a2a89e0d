import pytest

from sepio.labels.reading import read_labels
from sepio.labels.records import LabelOptions

RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)"


def understood(path, **options):
    return [row[:4] for row in read_labels(path, LabelOptions(**options)).rows]


@pytest.fixture
def labels_of(tmp_path):
    def labels_of(content, name="labels.dat", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_labels(tmp_path / name, LabelOptions(**options))

    return labels_of


@pytest.fixture
def read(labels_of):
    return lambda *file, **options: [row[:4] for row in labels_of(*file, **options).rows]


@pytest.fixture
def folder_of(tmp_path):
    def folder_of(files):
        for name, content in files.items():
            (tmp_path / "results" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "results" / name).write_text(content)
        return tmp_path / "results"

    return folder_of
