import numpy as np
import pytest
import soundfile
import torch

from sepmodels.files.model_file import load_separator, save_model
from sepmodels.inference.activity import ActivityMeter, measure_activity
from sepmodels.inference.streaming import cut, separate_chunks
from sepmodels.separators.class_wise.model import SeparatorSpec
from sepmodels.separators.class_wise.networks.contract import ScoringNetwork
from sepmodels.separators.class_wise.presence import Presence
from tests.support.sounds import noise, tone
from weaksep.separation.batch import separate_files
from weaksep.separation.request import Request

PRESENCE = Presence(frame_seconds=0.05, thresholds=[2], hysteresis=3, slope=1, offset=0)


def spotter():
    network = {"name": "spotter", "widths": (4, 4, 4, 4), "recurrent_units": 4}
    classes = ("owl", "background")
    return SeparatorSpec(network=network, stft={}, rate_hz=16000, classes=classes, clip_samples=8000).build().eval()


class Tonal(ScoringNetwork):
    """Scores 6 for a loud tone at 1 kHz, 1 for a faint one, and -6 otherwise."""

    def masks_and_scores(self, magnitudes, labelled=None):
        ratios = magnitudes[:, 32] / magnitudes[:, 40:60].mean(dim=1).clamp_min(1e-9)
        scores = -6.0 + 7 * (ratios > 6) + 5 * (ratios > 100)
        return torch.zeros_like(magnitudes)[:, None].repeat(1, 2, 1, 1), scores[:, None].repeat(1, 2, 1)


@pytest.mark.parametrize("rate", [16000, 44100])
def test_an_event_must_peak_above_its_threshold_and_keeps_its_time_across_chunks(rate):
    model = spotter()
    model.network = Tonal()
    model.calibrate(presence=PRESENCE)
    audio = 0.05 * noise(12 * rate)[:, 0]
    for onset, gain in ((1, 0.04), (2.5, 0.04), (3.5, 1), (10, 1)):
        audio[int(onset * rate) :][:rate] += gain * tone(1000, 1, rate)
    (events,) = measure_activity(model, np.array_split(audio[None], 7, axis=1), rate).events()
    np.testing.assert_allclose([event[:2] for event in events], [(2.5, 4.5), (10, 11)], atol=0.08)
    np.testing.assert_allclose([event.confidence for event in events], 1 / (1 + np.exp(-4)), atol=1e-3)


@pytest.mark.parametrize("samples", [1, 700, 40000])
def test_thresholds_survive_the_model_file_and_silence_holds_no_event(samples, tmp_path):
    model = spotter()
    model.calibrate(presence=PRESENCE.model_copy(update={"thresholds": (-10,)}))
    save_model(model, tmp_path / "model.safetensors")
    loaded = load_separator(tmp_path / "model.safetensors")
    assert measure_activity(loaded, [np.zeros((1, samples), np.float32)], 16000).events() == [[]]
    assert len(measure_activity(loaded, [noise(samples + 9).T], 16000).events()[0]) == 1


class Pitches(ScoringNetwork):
    """Class n is a tone at n + 1 kHz, and has no part in a chunk without it."""

    def masks_and_scores(self, magnitudes, labelled=None):
        ratios = magnitudes[:, [32, 64, 96]] / magnitudes[:, 40:60].mean(dim=1, keepdim=True).clamp_min(1e-9)
        scores = torch.nn.functional.pad(-6.0 + 12 * (ratios > 30), (0, 0, 0, 1))
        return (3 * scores)[:, :, None].expand(-1, -1, magnitudes.shape[1], -1), scores


@pytest.mark.parametrize("rate", [16000, 44100])
def test_leaving_inaudible_stems_out_changes_neither_the_files_nor_the_scores(rate, tmp_path):
    model = spotter().spec.model_copy(update={"classes": ("low", "middle", "high", "background")}).build()
    model.network = Pitches()
    model.calibrate(presence=PRESENCE.model_copy(update={"thresholds": (2, 2, 2)}))
    audio = 0.05 * noise(15 * rate + 77)[:, 0]
    # Chunks of 4 s begin every 3 s, so these lie in one, across a seam, and in the last.
    for onset, hz in ((1, 1000), (5.5, 2000), (13.5, 1000)):
        audio[int(onset * rate) :][:rate] += 0.5 * tone(hz, 1, rate)
    parts = list(separate_chunks(model, cut(model, None, [audio[None]], rate), every_stem=False))
    assert [part.rows for part in parts] == [[0, 3, 4], [0, 1, 3, 4], [1, 3, 4], [1, 3, 4], [0, 3, 4]]

    dense = ActivityMeter(model, rate)
    for part in separate_chunks(model, cut(model, None, [audio[None]], rate)):
        dense.add(part)
    np.testing.assert_array_equal(measure_activity(model, [audio[None]], rate).scores(), dense.scores())

    soundfile.write(path := tmp_path / "in.wav", audio, rate, "FLOAT")
    written = {}
    for name, request in {"all": Request(True), "some": Request(), "one": Request(only=["high"])}.items():
        separate_files(model, [path], tmp_path / name, request)
        written[name] = {each.stem: soundfile.read(each)[0] for each in (tmp_path / name / "in").glob("*.wav")}
    assert written["some"].keys() == {"low", "middle", "background"}
    for label, stem in (written["some"] | written["one"]).items():
        np.testing.assert_allclose(stem, written["all"][label], atol=1e-5)
