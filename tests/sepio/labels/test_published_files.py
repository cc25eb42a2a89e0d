"""Real label files. The counts come from the files themselves, by counting lines and commas."""

import pytest

from tests.sepio.labels.conftest import understood


@pytest.mark.parametrize(
    ("name", "count", "label", "times"),
    [
        ("labels/raven/MSD-0003_20180427_2minstart00.Table.1.selections.txt", 9, "WOTH", (1.897648, 4.110571)),
        ("labels/raven/EmptyExample.Table.1.selections.txt", 1, "", None),
        ("labels/audacity/cold_forest_daylight_label.txt", 160, "1", (0.594519, 1.053147)),
        ("labels/scaper/soundscape_20200501_22050.jams", 4, "park", (0, 10)),
        ("labels/desed/validation.tsv", 299, "Vacuum_cleaner", (0, 9.971)),
        ("labels/desed/weak.tsv", 374, "Alarm_bell_ringing", None),
        ("labels/esc50/esc50.csv", 2000, "dog", None),
        ("labels/fsd50k/dev.csv", 50, "Electric_guitar", None),
        ("labels/fsd50k/eval.csv", 61, "Electric_guitar", None),
        ("labels/fsdkaggle2018/train.csv", 299, "Hi-hat", None),
        ("labels/slakh/babyslakh_Track00001_metadata.yaml", 7, "Guitar", None),
        ("audioset/balanced_train_segments.csv", 693, "/m/09x0r", None),
        ("audioset/eval_segments.csv", 735, "/m/068hy", None),
        ("audioset/strong_eval_gun_subset.tsv", 299, "/m/032s66", (1.598, 2.307)),
        ("urban5/metadata/UrbanSound8K.csv", 1232, "car_horn", None),
    ],
)
def test_published_file(name, count, label, times, data):
    rows = understood(data / name)
    assert (len(rows), rows[0][1]) == (count, label)
    assert rows[0][2:] == (pytest.approx(times, abs=1e-6) if times else (None, None))
