import csv
import json
from collections import Counter

import pytest

from sepmodels.base.errors import WeaksepError
from sepmodels.base.ontology import Ontology
from sepmodels.files.model_file import read_spec
from stages.data.corpora.esc50 import NODES, Esc50
from stages.data.dataset.manifests import read_manifest
from stages.data.dataset.reader import Clips
from stages.data.dataset.records import SPLITS, AudioOptions
from tests.stages.settings.test_settings import settings_with
from tests.support.pipelines import make_workspace, run_stages
from tests.support.sounds import tone, write


def test_the_published_layouts_are_ingested_with_speakers_kept_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WEAKSEP_DATA", str(tmp_path))
    for fold in range(1, 6):
        for number in (0, 10, 49):
            write(tmp_path / "ESC-50-master" / "audio" / f"{fold}-{fold}0{number}-A-{number}.wav", tone(300, 0.2))
    write(tmp_path / "ESC-50-master" / "audio" / "5-500-A-0.ogg", tone(300, 0.2))
    for speaker, subset in enumerate(["train-clean-100"] * 3 + ["test-other", "dev-clean"]):
        for number in range(3):
            write(tmp_path / "read" / subset / f"{speaker}/7/{speaker}-7-000{number}.flac", tone(200, 0.2))
    nodes = [{"id": "top", "name": "Animal", "child_ids": [NODES["dog"]]}, {"id": NODES["dog"], "name": "Dog"}]
    (tmp_path / "ontology.json").write_text(json.dumps(nodes))
    corpus = "corpus={name: esc50, classes: [dog, hand_saw], librispeech: read, utterances_per_speaker: 2}"
    run_stages(workspace := make_workspace(tmp_path / "run", corpus), "ingest")

    splits = [Clips(workspace.outputs / "corpus", split, "clip_labels") for split in SPLITS]
    assert [{label: len(each) for label, each in clips.by_class().items()} for clips in splits] == [
        {"dog": 3, "hand_saw": 3, "speech": 4},
        {"dog": 1, "hand_saw": 1, "speech": 2},
        {"dog": 1, "hand_saw": 1, "speech": 2},
    ]
    assert set(splits[2].column("source").to_pylist()) == {"500", "5049", "speaker 3"}
    info = read_manifest(workspace.outputs / "corpus" / "audio").info
    assert Ontology(info.ontology, info.classes).classes_under("top") == [0]
    run_stages(workspace, "synthesize", "train@remix")
    assert read_spec(workspace.model("remix")).ontology == info.ontology


def test_the_real_clips_agree_with_their_table_and_lie_in_audiosets_ontology(data):
    corpus = Esc50(speech=True)
    recordings = corpus.recordings(0, AudioOptions())
    with (data / "esc50" / "meta" / "esc50.csv").open() as file:
        table = {row["filename"].removesuffix(".wav"): row for row in csv.DictReader(file)}
    for each in recordings:
        row = table.get(each.path.stem, {"category": "speech", "fold": "5" * ("test-other" in each.file)})
        assert (each.labels[0].label, each.split == "test") == (row["category"], row["fold"] == "5")
    assert set(Counter(label for label, _ in {(each.labels, each.split) for each in recordings}).values()) == {3}
    assert len({(each.source, each.split) for each in recordings}) == len({each.source for each in recordings})

    classes = [*NODES, "speech"]
    ontology = Ontology(corpus.own_ontology(), classes)
    assert not set(ontology.level(1)) & set(classes)
    assert {classes[index] for index in ontology.classes_under(ontology.find("Animal"))} == {
        *classes[:10],
        "crickets",
        "chirping_birds",
    }
    assert [ontology.classes_under(ontology.find(name)) for name in ("speech", "Speech")] == [[50], [50]]


def test_what_is_missing_is_named(tmp_path):
    write(tmp_path / "audio" / "1-1-A-0.wav", tone(300))
    with pytest.raises(WeaksepError, match=r"-S corpus\.librispeech=FOLDER"):
        Esc50(path=tmp_path, librispeech=tmp_path).inputs()
    with pytest.raises(WeaksepError, match=r"corpus\.classes: .* Did you mean 'crickets'"):
        settings_with("corpus={name: esc50, classes: [cricket]}")
