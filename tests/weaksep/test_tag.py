import csv

import pytest
from typer.testing import CliRunner

from sepmodels.files.model_file import save_model
from sepmodels.separators.class_wise.model import SeparatorSpec
from sepmodels.separators.class_wise.presence import Presence
from tests.support.calls import RATE, recording, tuned_separator
from tests.support.sounds import write
from weaksep.cli import app


def tag(*arguments, status=0):
    result = CliRunner().invoke(app, ["tag", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status
    header, *rows = csv.reader(result.stdout.splitlines())
    assert header == ["file", "label", "onset", "offset", "confidence"]
    return rows, result.stderr


def steady_spotter(path, score):
    """The network that `sift` trains. It gives this score throughout, and its threshold lies at a confidence of 1/2."""
    network = {"name": "spotter", "widths": (4, 4, 4, 4), "recurrent_units": 4, "ensemble_size": 1}
    presence = Presence(frame_seconds=0.05, thresholds=[0], hysteresis=0.5, slope=1, offset=0)
    classes = ("owl", "background")
    model = SeparatorSpec(network=network, stft={}, rate_hz=RATE, classes=classes, clip_samples=RATE, presence=presence)
    model = model.build()
    member = model.network.members[0]
    for layer, bias in ((member.spot, 2 * score + 2), (member.second_opinion.over_time[-1], 0)):
        layer.weight.data[:], layer.bias.data[:] = 0, bias
    save_model(model, path)
    return path


@pytest.mark.parametrize(
    ("score", "flags", "confidences"),
    [
        (1, (), ["0.731"]),
        (1, ("--threshold", 0.7), ["0.731"]),
        (1, ("--threshold", 0.8), []),
        (-1, (), []),
        (-1, ("--threshold", 0.3), []),
        (-1, ("--threshold", 0.2), ["0.269"]),
    ],
)
def test_the_threshold_acts_on_a_calibrated_separator(score, flags, confidences, tmp_path):
    path = write(tmp_path / "in.wav", recording(2, {}, 0), RATE)
    rows, _ = tag(path, "--model", steady_spotter(tmp_path / "model.safetensors", score), *flags)
    assert rows == [["in.wav", "owl", "0.0", "2.0", confidence] for confidence in confidences]


def test_the_threshold_acts_on_a_separator_without_thresholds(tmp_path):
    save_model(tuned_separator(), model := tmp_path / "model.safetensors")
    path = write(tmp_path / "in.wav", recording(4, {"owl": 1}, 0), RATE)
    assert [row[1] for row in tag(path, "--model", model)[0]] == ["owl"]
    assert tag(path, "--model", model, "--threshold", 1)[0] == []


def test_files_and_folders_make_one_table_and_a_bad_file_is_passed_over(tmp_path):
    save_model(tuned_separator(), model := tmp_path / "model.safetensors")
    for name, label in {"in/a/1.wav": "owl", "in/b/1.wav": "wren", "2.wav": "frog"}.items():
        write(tmp_path / name, recording(3, {label: 1}, 0), RATE)
    rows, _ = tag(tmp_path / "in", "--model", model)
    assert [row[:2] for row in rows] == [["a/1.wav", "owl"], ["b/1.wav", "wren"]]

    (tmp_path / "in/a/0.wav").write_text("no audio")
    rows, errors = tag(tmp_path / "2.wav", tmp_path / "in", tmp_path / "in/b/1.wav", "--model", model, status=1)
    assert [row[:2] for row in rows] == [["2.wav", "frog"], ["in/a/1.wav", "owl"], ["in/b/1.wav", "wren"]]
    assert "0.wav is empty, damaged or not audio" in errors
