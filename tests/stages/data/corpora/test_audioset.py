import tarfile

import numpy as np
import pytest

from stages.data.corpora.audioset import AudioSet
from stages.data.dataset.records import AudioOptions
from tests.support.sounds import noise, write

IDS = [f"-a_{number}-bcdefg" for number in range(6)]
SECOND = AudioOptions(clip_seconds=1)


@pytest.fixture
def corpus(tmp_path):
    """The first two clips are listed for testing, and all but the first for training."""
    (tmp_path / "class_labels_indices.csv").write_text("index,mid,display_name\n0,/m/0a,Dog\n1,/m/0b,Rain\n")
    for name, ids in (("eval_segments.csv", IDS[:2]), ("balanced_train_segments.csv", IDS[1:])):
        (tmp_path / name).write_text("".join(f'{video}, 30.000, 40.000, "/m/0a,/m/0b"\n' for video in ids))
    (tmp_path / "audio").mkdir()
    return AudioSet(path=tmp_path, audio=tmp_path / "audio", validation_share=1e-9)


def write_clips(folder, name="{}.wav"):
    return [write(folder / name.format(video), noise(16000, seed=seed)) for seed, video in enumerate(IDS)]


def pack(corpus, name, mode):
    with tarfile.open(corpus.audio / name, mode) as tar:
        for path in write_clips(corpus.path / "loose")[::-1]:
            tar.add(corpus.path / "eval_segments.csv", f"part/{path.stem}.json")
            tar.add(path, f"part/{path.name}")
    return corpus.audio / name


def assert_whole(corpus, recordings):
    assert sorted((each.source, each.split) for each in recordings) == list(
        zip(IDS, ["test"] * 2 + ["train"] * 4, strict=True)
    )
    for each in recordings:
        (clip,) = corpus.clips(each, SECOND)
        assert np.array_equal(clip.audio, noise(16000, seed=IDS.index(each.source))[:, 0])
        assert clip.tags == ["/m/0a", "/m/0b"]


@pytest.mark.parametrize("name", ["Y{}.wav", "{}_30.wav", "{}_30_40.wav", "{}_30-40.wav", "Y{}_30.000-40.000.wav"])
def test_clips_are_found_as_downloaders_name_them(name, corpus):
    write_clips(corpus.audio, name)
    assert_whole(corpus, list(corpus.recordings(0, SECOND)))


@pytest.mark.parametrize(
    ("name", "mode"), [("0.tar", "w"), ("0.tar", "w:gz"), ("0.tar.xz", "w:xz"), ("pipe:touch ran; {0..1}.tgz", "w:gz")]
)
def test_clips_are_read_from_tars_in_any_order(name, mode, corpus, monkeypatch):
    pack(corpus, name, mode)
    monkeypatch.chdir(corpus.audio)
    corpus = corpus.model_copy(update={"audio": corpus.audio.relative_to(corpus.audio)})
    recordings = list(corpus.recordings(0, SECOND))
    assert [each.source for each in recordings] == (IDS if mode == "w" else IDS[::-1])
    assert_whole(corpus, recordings)
    assert_whole(corpus, recordings[::-1])
    assert [path.name for path in corpus.audio.iterdir()] == [name]


def test_a_compressed_tar_that_breaks_off_gives_the_clips_before(corpus, capsys):
    tar = pack(corpus, "0.tar.gz", "w:gz")
    tar.write_bytes(tar.read_bytes()[: tar.stat().st_size * 5 // 12])
    assert [each.source for each in corpus.recordings(0, SECOND)] == IDS[:3:-1]
    assert "breaks off" in capsys.readouterr().out
