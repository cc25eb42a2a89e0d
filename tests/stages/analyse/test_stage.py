import pytest
import torch

from sepmodels.base.errors import WeaksepError
from stages.analyse.analysis import BANDS, analysed_cuts
from stages.analyse.features import FeatureExtractor
from stages.data.dataset.reader import Clips
from stages.data.dataset.recordings import stored_recordings
from stages.settings.params import read_yaml
from stages.settings.schema import load_settings
from tests.support.pipelines import run_stages
from tests.support.seasons import season
from weaksep.new_workspace import initialise


def test_it_needs_no_labels_and_its_readers_then_need_no_audio(tmp_path):
    corpus = season(tmp_path, [("owl",)], 3, seconds=170)
    workspace = initialise(tmp_path / "project", None, [], corpus)
    run_stages(workspace, "ingest", "synthesize")
    outputs, extractor = workspace.outputs, FeatureExtractor(load_settings(workspace.params).stft, BANDS)

    def cuts(extractor):
        return analysed_cuts(outputs, "train", stored_recordings(Clips(outputs, "train", "clip_labels")), extractor)

    measured = cuts(extractor)
    for labels in ("clip_labels", "frame_labels", "stems"):
        (outputs / labels).rename(tmp_path / labels)
    run_stages(workspace, "analyse")
    (tmp_path / "clip_labels").rename(outputs / "clip_labels")
    for shard in outputs.rglob("*.tar"):
        shard.write_bytes(b"")
    assert all(each.salient_peaks and each.tags == {"owl"} for each in measured)
    for stored, own in zip(cuts(extractor), measured, strict=True):
        assert torch.equal(stored.floor, own.floor) and (stored.saliences == own.saliences).all()
        for name in vars(own).keys() - {"floor", "saliences", "recording"}:
            assert getattr(stored, name) == getattr(own, name)
        assert stored.recording.indices == own.recording.indices
    with pytest.raises(WeaksepError, match="tar"):
        cuts(FeatureExtractor(extractor.options, 32))

    stages = read_yaml(workspace.root / "dvc.yaml")["stages"]
    assert all("outputs/analysis" in stages[name]["do"]["deps"] for name in ("train", "evaluate"))


def test_a_workspace_of_scenes_has_no_such_stage(scenes):
    assert "analy" not in (scenes.root / "dvc.yaml").read_text()
