import functools
import http.server
import shutil
import threading
from collections import Counter
from pathlib import Path

import pytest

from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import Label, Recording
from stages.data.corpora.esc10 import Esc10, clips_checksum
from stages.data.corpora.musdb18 import Musdb18
from stages.data.corpora.splits import Folds, hold_out
from stages.data.corpora.urbansound8k import UrbanSound8k
from stages.data.dataset.records import AudioOptions
from tests.support.sounds import dominant_hz, encode, tone, write


def recording(source, *labels):
    return Recording(Path(source), source, source, tuple(map(Label, labels)))


def test_a_source_in_two_folds_stays_on_the_test_side():
    folded = [(1, recording("shared", "dog")), (3, recording("shared", "siren")), (1, recording("own", "dog"))]
    assigned = Folds(train=(1,), validation=(2,), test=(3,)).assign(folded, seed=0)
    assert [(each.source, each.split) for each in assigned] == [("shared", "test"), ("own", "train")]


def test_holding_out_never_takes_a_class_from_training():
    recordings = [recording("a", "rare", "common"), *(recording(str(number), "common") for number in range(9))]
    for seed in range(10):
        held = [each.source for each in hold_out(recordings, "test", 0.3, seed) if each.split == "test"]
        assert len(held) == 3
        assert "a" not in held


def test_real_corpora_split_by_fold_and_source(data):
    assert Counter(each.split for each in Esc10().recordings(0, AudioOptions())) == {
        "train": 240,
        "validation": 80,
        "test": 80,
    }
    assert clips_checksum(data / "esc10") == Esc10().sha256
    urban = UrbanSound8k(folds=Folds(train=(1, 2, 3), test=(10,))).recordings(0, AudioOptions())
    assert all((each.split == "test") == ("fold10" in each.file) for each in urban)
    assert len({(each.source, each.split) for each in urban}) == len({each.source for each in urban})


def test_a_missing_corpus_names_the_remedy(monkeypatch):
    monkeypatch.delenv("WEAKSEP_DATA", raising=False)
    with pytest.raises(WeaksepError, match="Set WEAKSEP_DATA"):
        UrbanSound8k().recordings(0, AudioOptions())


@pytest.fixture
def served_esc10(tmp_path, monkeypatch):
    """The address and checksum of a three-clip archive on a loopback server."""
    monkeypatch.delenv("WEAKSEP_DATA", raising=False)
    monkeypatch.setenv("WEAKSEP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for fold in (1, 4, 5):
        write(tmp_path / "ESC-10-abc" / "001 - Dog bark" / f"{fold}-10{fold}-A.ogg", tone(300))
    shutil.make_archive(tmp_path / "esc", "zip", tmp_path, "ESC-10-abc")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/esc.zip", clips_checksum(tmp_path / "ESC-10-abc")
        server.shutdown()


def test_esc10_is_downloaded_once(served_esc10, tmp_path):
    corpus = Esc10(url=served_esc10[0], sha256=served_esc10[1])
    assert [each.labels[0].label for each in corpus.recordings(0, AudioOptions())] == ["dog_bark"] * 3
    (tmp_path / "esc.zip").unlink()
    assert len(corpus.recordings(0, AudioOptions())) == 3


def test_a_download_with_the_wrong_checksum_leaves_nothing(served_esc10, tmp_path):
    with pytest.raises(WeaksepError, match="do not match their checksum"):
        Esc10(url=served_esc10[0]).recordings(0, AudioOptions())
    assert not list((tmp_path / "cache").iterdir())


def test_musdb18_stem_files_are_read_by_stream_and_silent_stems_are_not_tagged(tmp_path):
    streams = [tone(100, 2), tone(200, 2), tone(300, 2), tone(400, 2), 0 * tone(500, 2)]
    encode(tmp_path / "train" / "Leaf - Summerghost.stem.mp4", streams, 16000, "aac")
    corpus = Musdb18(path=tmp_path)
    (song,) = corpus.recordings(0, AudioOptions())
    clip = next(corpus.clips(song, AudioOptions(clip_seconds=1)))
    assert song.split == "validation"
    assert [dominant_hz(clip.stems[label]) for label in ("drums", "bass")] == [200, 300]
    assert set(clip.tags) == {"bass", "drums"}
