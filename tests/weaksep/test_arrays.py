import sys

import numpy as np
import pytest
import torch
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import weaksep
from sepmodels.inference.activity import ActivityMeter
from sepmodels.inference.streaming import Chunk, Part, cut, separate_array, separate_chunks
from tests.support.pipelines import shell
from tests.support.sounds import noise, tone


@pytest.mark.parametrize(("shape", "rate"), [((1,), 16000), ((30001,), 8000), ((50000, 2), 44100), ((3, 9000), 96000)])
def test_stems_keep_the_shape_and_sum_to_the_input(shape, rate, model_path):
    audio = np.random.default_rng(0).uniform(-1, 1, shape)
    stems = weaksep.load(model_path).separate(audio, rate)
    assert list(stems) == ["dog", "rain", "siren", "background"]
    assert {stem.shape for stem in stems.values()} == {shape}
    np.testing.assert_allclose(sum(stems.values()), audio, atol=1e-5)


@pytest.mark.parametrize("gain", [1e-20, 1e-3, 32768])
def test_the_result_does_not_depend_on_level(gain, model_path):
    model, audio = weaksep.load(model_path), noise(20000)
    np.testing.assert_allclose(
        model.separate(audio * gain, 22050)["dog"] / gain, model.separate(audio, 22050)["dog"], atol=1e-5
    )


def test_sound_above_the_working_rate_goes_to_the_background(model_path):
    stems = weaksep.load(model_path).separate(tone(15000, rate=48000), 48000)
    assert np.square(stems["dog"]).sum() < 1e-4 * np.square(stems["background"]).sum()


@pytest.mark.parametrize(("audio", "rate"), [([], 16000), ([np.nan], 16000), ([[[0.0]]], 16000), ([0.0], 0)])
def test_unusable_arrays_are_refused(audio, rate, model_path):
    with pytest.raises(weaksep.WeaksepError):
        weaksep.load(model_path).separate(audio, rate)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 30000), st.integers(1, 9), st.sampled_from([11025, 16000, 44100]))
def test_blocks_and_batch_neighbours_do_not_change_the_result(separator, samples, blocks, rate):
    audio = noise(samples).T
    chunks = [
        *cut(separator, "other", [noise(9000, seed=1).T], rate),
        *cut(separator, "own", np.array_split(audio, blocks, 1), rate),
    ]
    parts = [part.stems for part in separate_chunks(separator, chunks) if part.chunk.owner == "own"]
    np.testing.assert_allclose(np.concatenate(parts, axis=-1), separate_array(separator, audio, rate), atol=1e-5)


def test_chunks_that_disagree_are_faded_without_a_seam(separator):
    class Fickle(torch.nn.Module):
        def forward(self, magnitudes):
            return 9 * torch.randn(len(magnitudes), 3, 1, 1).expand(-1, -1, *magnitudes.shape[1:])

    separator.network.forward = Fickle().forward
    audio = tone(50, seconds=4)[None]
    stem = separate_array(separator, audio, 16000)[0]
    assert np.abs(stem).max() > 0.25
    assert np.abs(np.diff(stem)).max() < 1.1 * np.abs(np.diff(audio)).max()


def test_a_faint_high_call_is_timed_under_a_loud_rumble(separator):
    stems = np.zeros((3, 1, 48000), np.float32)
    stems[0, 0], stems[1, 0, 16000:24000] = tone(40, 3), tone(5000, 0.5) / 30
    meter = ActivityMeter(separator, 16000)
    for piece in np.array_split(stems, 7, axis=-1):
        meter.add(Part(Chunk(None, piece.sum(axis=0), 16000, 0, 0, 0, None), piece, range(len(piece)), None))
    assert [[event[:2] for event in own] for own in meter.events()] == [[(0, 3)], [(1, 1.5)], []]


def test_separating_loads_none_of_the_pipeline_tools(model_path):
    program = (
        "import sys, weaksep, weaksep.cli, weaksep.separation.batch;"
        f"weaksep.load({str(model_path)!r}).separate([0], 8000);"
        "print(sorted({'dvc', 'lightning', 'mlflow', 'prefect'} & set(sys.modules)))"
    )
    assert shell(sys.executable, "-c", program) == "[]\n"
