import json
import shutil

import pytest
import soxr
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file

from sepmodels.base.classes import Node
from sepmodels.base.errors import WeaksepError
from sepmodels.files.model_file import load_model, read_spec, save_model
from sepmodels.separators.query.model import QuerySeparatorSpec
from sepmodels.taggers.anchors import best_anchors
from sepmodels.taggers.detectors.model import Detector
from sepmodels.taggers.detectors.pretrained import pretrained_detector
from sepmodels.taggers.hub.options import HubClassifierOptions, HubEncoderOptions
from sepmodels.taggers.hub.windows import scores_at, sliding_windows
from tests.support import hub_models
from tests.support.optional import require
from tests.support.query_models import SMALL_COMPACT

LABELS = ["Siren", "Rain", "Dog", "Rooster"]
CLASSES = ("dog", "siren", "animal")
ONTOLOGY = (Node("animal", "Animal", ("dog", "rooster")), Node("rooster", "Rooster"))


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("models")
    hub_models.ast(root / "ast", LABELS)
    hub_models.whisper(root / "whisper")
    hub_models.wav2vec2(root / "wav2vec2", LABELS)
    return root


@pytest.fixture
def ast(folders, tmp_path):
    return shutil.copytree(folders / "ast", tmp_path / "ast")


def classifier(folder, rate_hz=16000, classes=CLASSES, **options):
    options = HubClassifierOptions(name="hub_classifier", path=folder, **options)
    return pretrained_detector(options, rate_hz, classes, ONTOLOGY, rate_hz)[0]


def encoder(folder=None, **options):
    options = HubEncoderOptions(name="hub_encoder", path=folder, units=8, **options)
    return pretrained_detector(options, 16000, CLASSES, ONTOLOGY, 16000)[0]


def noise(*shape):
    """Its loudness changes, so that no two windows are alike."""
    return 0.1 * torch.randn(*shape, generator=torch.Generator().manual_seed(1)) * torch.linspace(0.01, 1, shape[-1])


def as_published(folder, audio):
    """The logits that the library gives by itself."""
    import transformers

    extractor = transformers.AutoFeatureExtractor.from_pretrained(folder)
    model = transformers.AutoModelForAudioClassification.from_pretrained(folder)
    return model(**extractor(list(audio.numpy()), sampling_rate=16000, return_tensors="pt")).logits.detach()


def test_a_classifier_scores_each_window_as_the_library_does(folders):
    audio = noise(1, 32000)
    logits = as_published(folders / "ast", torch.stack([audio[0, at : at + 16000] for at in (0, 8000, 16000)]))
    expected = torch.stack([logits[:, 2], logits[:, 0], logits[:, 2:].amax(dim=1)])
    detector = classifier(folders / "ast")
    detection, frames = detector(audio), detector.frame_scores(audio)[0]
    torch.testing.assert_close(detection.frame_logits[0], expected)
    torch.testing.assert_close(detection.clip_logits[0], expected.amax(dim=1))
    assert detection.embedding.shape == (1, detector.spec.network.embedding_size) == (1, 16)
    assert frames.shape == (3, 201)
    torch.testing.assert_close(frames[:, [10, 200]], expected.sigmoid()[:, [0, 2]])
    torch.testing.assert_close(frames[:, 75], expected.sigmoid()[:, :2].mean(dim=1))


def test_a_classifier_hears_audio_at_its_own_rate(folders):
    audio = noise(1, 32000)
    expected = as_published(folders / "ast", torch.from_numpy(soxr.resample(audio[0].numpy(), 32000, 16000))[None])
    torch.testing.assert_close(classifier(folders / "ast", 32000)(audio).clip_logits[:, :2], expected[:, [2, 0]])


@pytest.mark.parametrize("activation", ["auto", "sigmoid"])
def test_a_single_label_classifier_gives_its_softmax(activation, folders):
    logits = as_published(folders / "wav2vec2", audio := noise(2, 16000))
    expected = logits.softmax(dim=1) if activation == "auto" else logits.sigmoid()
    scores = classifier(folders / "wav2vec2", activation=activation)(audio).clip_logits.sigmoid()
    torch.testing.assert_close(scores[:, :2], expected[:, [2, 0]])


@pytest.mark.parametrize(("samples", "windows"), [(3, 1), (10, 1), (11, 2), (14, 2), (15, 3)])
def test_windows_cover_every_sample(samples, windows):
    cut = sliding_windows(torch.arange(1.0, samples + 1)[None], 10, 4)
    assert cut.shape == (1, windows, 10)
    assert set(cut.flatten().tolist()) - {0} == set(range(1, samples + 1))


@pytest.mark.parametrize(("window", "hop"), [(100, 50), (100, 100), (300, 50)])
def test_an_anchor_is_centred_on_the_windows_that_hear_the_sound(window, hop):
    audio = torch.zeros(1, 1000)
    audio[0, 640:660] = 1
    heard = sliding_windows(audio, window, hop).amax(dim=-1)[:, None]
    (start,), _ = best_anchors(scores_at(torch.arange(1000), heard, window, hop)[0], 200)
    assert abs(start + 100 - 650) <= 1


@pytest.mark.parametrize("kind", ["ast", "whisper", "wav2vec2", "clap", "classifier"])
def test_the_model_file_holds_all_that_the_tagger_needs(kind, folders, tmp_path):
    folder = tmp_path / "model"
    hub_models.clap(folder) if kind == "clap" else shutil.copytree(folders / kind.replace("classifier", "ast"), folder)
    detector = classifier(folder) if kind == "classifier" else encoder(folder)
    save_model(detector, tmp_path / "tagger.safetensors")
    shutil.rmtree(folder)
    loaded, audio = load_model(tmp_path / "tagger.safetensors", Detector), noise(2, 20000)
    torch.testing.assert_close(loaded(audio), detector(audio))
    # A clip's scores do not depend on what shares its batch, and they do depend on the clip.
    torch.testing.assert_close(loaded(audio[:1]).embedding, (both := loaded(audio).embedding)[:1], atol=1e-4, rtol=1e-3)
    assert not torch.allclose(*both)
    assert str(tmp_path) not in read_spec(tmp_path / "tagger.safetensors").model_dump_json()


def test_weights_keep_their_published_names_which_outlast_the_librarys_own(ast, tmp_path):
    save_model(classifier(ast), tmp_path / "tagger.safetensors")
    stored, published = load_file(tmp_path / "tagger.safetensors"), load_file(ast / "model.safetensors")
    names = [name for name in published if not name.startswith("classifier.")]
    assert any("encoder.layer.0.attention.attention.query" in name for name in names)
    for name in names:
        assert torch.equal(stored[f"network.backbone.model.{name}"], published[name])


def test_whisper_on_a_whole_30_s_window_is_the_librarys_encoder(folders):
    import transformers

    audio = noise(1, 480000)
    inputs = transformers.WhisperFeatureExtractor()(audio.numpy(), sampling_rate=16000, return_tensors="pt")
    whisper = transformers.WhisperModel.from_pretrained(folders / "whisper")
    layers = whisper.encoder(**inputs, output_hidden_states=True).hidden_states
    vectors = encoder(folders / "whisper", window_seconds=30).network.backbone(audio)
    torch.testing.assert_close(vectors[:, 0], torch.cat(layers, dim=2).mean(dim=1))


@pytest.mark.parametrize("tuning", ["frozen", "fine_tuned", "scratch"])
@pytest.mark.parametrize("make", [encoder, classifier])
def test_it_serves_as_the_query_net_in_mixed_precision(make, tuning, folders):
    spec = make(folders / ("whisper" if make is encoder else "wav2vec2")).spec
    separator = QuerySeparatorSpec(
        network=SMALL_COMPACT, stft={}, clip_samples=4000, detector=spec, condition="embedding", tuning=tuning
    ).build()
    with torch.autocast("cpu"):
        estimate = separator(audio := noise(2, 4000), separator.describe(audio))
    estimate.square().mean().backward()
    learning = {name.split(".")[0] for name, each in separator.named_parameters() if each.grad is not None}
    assert learning == {"network"} | ({"learned"} if tuning != "frozen" else set())


def test_code_that_comes_with_a_model_is_never_run(ast, tmp_path):
    (ast / "custom.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    auto_map = dict.fromkeys(("AutoConfig", "AutoModelForAudioClassification", "AutoFeatureExtractor"), "custom.Net")
    for name in ("config.json", "preprocessor_config.json"):
        hub_models.edit_json(ast / name, auto_map=auto_map)
    assert "custom" not in classifier(ast).spec.model_dump_json()
    hub_models.edit_json(ast / "config.json", model_type="custom")
    with pytest.raises(WeaksepError, match="no audio architecture 'custom', and weaksep runs no code"):
        classifier(ast)
    assert not (tmp_path / "ran").exists()


def test_a_model_file_chooses_no_code(ast, tmp_path):
    save_model(classifier(ast), path := tmp_path / "tagger.safetensors")

    def rewrite(part, **values):
        with safe_open(path, "pt") as file:
            header = json.loads(file.metadata()["weaksep"])
        architecture = header["spec"]["network"]["architecture"]
        architecture[part] = json.dumps(json.loads(architecture[part]) | values)
        save_file(load_file(path), edited := tmp_path / "edited.safetensors", {"weaksep": json.dumps(header)})
        return edited

    # The library would refuse this value, so the file opens only if the keys do not reach it.
    edited = rewrite("config_json", attn_implementation="other", _attn_implementation_internal="other")
    assert load_model(edited, Detector)(noise(1, 8000)).clip_logits.isfinite().all()
    with pytest.raises(WeaksepError, match="no feature extractor for audio called 'AutoModel'"):
        load_model(rewrite("extractor_json", feature_extractor_type="AutoModel"), Detector)
    with pytest.raises(WeaksepError, match="no audio architecture 'bert'"):
        load_model(rewrite("config_json", model_type="bert"), Detector)


def pickled(folder):
    torch.save(load_file(folder / "model.safetensors"), folder / "pytorch_model.bin")
    (folder / "model.safetensors").unlink()


def without(prefix):
    def remove(folder):
        weights = load_file(folder / "model.safetensors")
        save_file({name: each for name, each in weights.items() if prefix not in name}, folder / "model.safetensors")

    return remove


@pytest.mark.parametrize(
    ("make", "damage", "message"),
    [
        (classifier, pickled, "no model.safetensors in .* opens no pickled weights"),
        (classifier, without("classifier."), "not a trained audio classifier. Set network.name to hub_encoder"),
        (encoder, without("layer.1."), "lacks weights"),
        (encoder, lambda folder: (folder / "model.safetensors").write_bytes(b"version 1"), "cannot be loaded"),
        (encoder, lambda folder: hub_models.edit_json(folder / "config.json", hidden_size=32), "cannot be loaded"),
        (encoder, lambda folder: (folder / "config.json").write_text("{"), "config.json cannot be read"),
        (encoder, lambda folder: (folder / "preprocessor_config.json").unlink(), "no preprocessor_config.json"),
        (encoder, shutil.rmtree, "There is no folder at"),
    ],
)
def test_a_folder_that_cannot_serve_is_refused(make, damage, message, ast):
    damage(ast)
    with pytest.raises(WeaksepError, match=message):
        make(ast)


def test_a_window_that_the_model_would_cut_short_is_refused(ast):
    with pytest.raises(WeaksepError, match=r"does not hear the end of a window of 2 s\. Shorten"):
        classifier(ast, window_seconds=2)


def test_a_model_that_cannot_be_downloaded_is_named(monkeypatch, tmp_path):
    require("transformers")
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    with pytest.raises(WeaksepError, match=r"whisper-tiny \(revision main\) cannot be downloaded.*set network\.path"):
        encoder(model="openai/whisper-tiny")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "features"), [("openai/whisper-tiny", 5 * 384), ("facebook/wav2vec2-base-960h", 13 * 768)]
)
def test_a_model_of_the_hub_is_loaded_by_name_and_its_commit_is_recorded(model, features):
    require("transformers")
    detector = encoder(model=model)
    assert (detector.spec.network.model, len(detector.spec.network.revision)) == (model, 40)
    time = torch.arange(16000) / 16000
    low, near, other = detector.network.backbone(torch.stack([(2000 * time).sin(), (2050 * time).sin(), noise(16000)]))
    assert low.shape == (1, features)
    assert torch.dist(low, near) < torch.dist(low, other)
