"""A separator that halves its input has known scores under every protocol."""

import numpy as np
import pytest
from pytest import approx

from sepio.audio import find_audio, read_mono
from sepmodels.metrics.ratios import segmental_snr
from stages.evaluate.public_sets import run_benchmark
from stages.evaluate.public_sets.freesound import first_labels, neighbouring_pairs, opening_segment
from stages.evaluate.public_sets.queries import by_class_medians
from tests.recipes.test_pishdadian import musdb18hq, urbansound8k
from tests.support import released_layouts as layouts
from tests.support.optional import require
from tests.support.query_models import make_query_separator
from tests.support.sounds import noise, tone, write


@pytest.fixture
def halving():
    model = make_query_separator("embedding")
    model.network.forward = lambda mixture, query: mixture / 2
    return model


@pytest.mark.parametrize(
    ("lay_out", "classes"), [(layouts.audioset, 2), (layouts.fsdkaggle2018, 2), (layouts.fsd50k, 2), (urbansound8k, 5)]
)
def test_pairs_of_sound_events(lay_out, classes, halving, tmp_path):
    lay_out(tmp_path / "data")
    for scores in run_benchmark(lay_out.__name__, halving, tmp_path / "data", 3, 2).values():
        assert (scores["sources"], len(scores["per_class"])) == (3 * classes, classes)
        assert (scores["sdri"], scores["sdri_mean"], scores["si_sdri_mean"]) == approx((3, 3, 0), abs=0.25)


def test_fsd50k_pairs_each_clip_with_the_next_of_another_first_label(tmp_path):
    labels = ["Strum,Guitar,Music", "Strum,Guitar,Music", "Guitar,Music", "Meow,Cat,Animal"]
    rows = "".join(f'{90 - number},"{each}",/m/0\n' for number, each in enumerate(labels))
    (tmp_path / "eval.csv").write_text(f"fname,labels,mids\n{rows}")
    files = [write(tmp_path / f"{90 - number}.wav", tone(100, 0.75)) for number in range(4)]
    assert neighbouring_pairs(first_labels(tmp_path / "eval.csv", tmp_path), 2) == {
        "Strum": [(files[1], files[2])] * 2,
        "Guitar": [(files[2], files[3])] * 2,
        "Meow": [(files[3], files[0])] * 2,
    }
    assert neighbouring_pairs([(file, "Meow") for file in files], 2) == {}
    np.testing.assert_allclose(opening_segment(files[0], 16000), tone(100, 2), atol=1e-6)


@pytest.mark.parametrize(("most", "segments"), [(3, 6), (100, 24)])
def test_slakh2100_scores_loud_whole_segments_of_plugins_that_have_over_ten(most, segments, halving, tmp_path):
    layouts.slakh2100(tmp_path)
    scores = run_benchmark("slakh2100", halving, tmp_path, most, 1)
    assert (list(scores["per_class"]), scores["segments"]) == (["harp.nkm", "kit.nkm"], segments)
    assert scores["sdri"] == approx(3, abs=0.2)
    (tmp_path / "test/Track01876/mix.flac").unlink()
    assert run_benchmark("slakh2100", halving, tmp_path, 3, 1)["sdri"] == approx(3, abs=0.2)


def test_the_papers_figure_is_the_mean_of_the_classes_medians():
    assert by_class_medians({"a": [{"sdr": 0}, {"sdr": 1}, {"sdr": 50}], "b": [{"sdr": 3}]})["sdr"] == 2


@pytest.mark.slow
def test_musdb18(halving, tmp_path):
    require("museval")
    musdb18hq(tmp_path)
    # Four equal stems: the mixture's error is 3 stems' worth. The model's is 1, below 8 kHz and above it alike.
    scores = run_benchmark("musdb18", halving, tmp_path, 1, 1)
    assert (scores["sdri"], scores["whole_sdri"]) == approx((10 * np.log10(3),) * 2, abs=0.2)


def test_voicebank_demand(halving, data, tmp_path):
    require("pesq")
    clean = read_mono(find_audio(data / "librispeech")[0], 48000)[:150000]
    for part, audio in {
        "clean_trainset_28spk": clean,
        "clean_testset": clean,
        "noisy_testset": clean + noise(150000)[:, 0] / 9,
    }.items():
        write(tmp_path / f"{part}_wav" / "p232_001.wav", audio, 48000)
    scores = run_benchmark("voicebank-demand", halving, tmp_path, 1, 1)
    assert 1 < scores["pesq"] == approx(scores["input_pesq"], abs=0.02)


def test_segmental_snr_is_held_within_its_bounds():
    assert segmental_snr(0.9 * tone(440), tone(440), 16000) == approx(20, abs=0.01)
    assert segmental_snr(tone(440), tone(440), 16000) == 35
