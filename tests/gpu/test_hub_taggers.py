"""Pretrained taggers on the simulated GPU. Their feature extractors stay on the CPU."""

import pytest
import torch

from sepmodels.taggers.detectors.pretrained import pretrained_detector
from sepmodels.taggers.hub.networks import Head
from sepmodels.taggers.hub.options import HubClassifierOptions, HubEncoderOptions
from stages.pretrain.encoder_head import HeadTagging, VectorBatch
from tests.support import hub_models
from tests.support.gpu.device import simulated_gpu
from tests.support.gpu.training import MOST_WAITS, PRECISIONS, train_on_gpu
from tests.support.query_models import CLASSES

pytestmark = pytest.mark.simulated_gpu


@pytest.mark.parametrize("precision", PRECISIONS)
def test_an_encoders_head_trains(precision, tmp_path):
    torch.manual_seed(0)
    head, batch = Head(6, 4, 3, 0.1), VectorBatch(torch.randn(3, 5, 6), torch.eye(3))
    before = head.eval()(batch.vectors).clip_logits.detach()
    waits = train_on_gpu(HeadTagging(head), head, [batch] * 8, precision, tmp_path)
    assert max(map(len, waits)) <= MOST_WAITS, waits
    after = head(batch.vectors).clip_logits
    assert after.isfinite().all()
    assert not torch.equal(after, before)


@pytest.mark.parametrize("kind", ["classifier", "encoder"])
@torch.no_grad()
def test_frame_scores_are_those_of_the_cpu(kind, tmp_path):
    if kind == "classifier":
        options = HubClassifierOptions(name="hub_classifier", path=hub_models.ast(tmp_path, CLASSES))
    else:
        options = HubEncoderOptions(name="hub_encoder", path=hub_models.whisper(tmp_path))
    detector, audio = pretrained_detector(options, 16000, CLASSES, (), 16000)[0], torch.randn(2, 20000)
    expected = detector.frame_scores(audio)
    with simulated_gpu():
        detector.to("cuda")
        for dtype in (torch.float32, torch.bfloat16, torch.float16):
            with torch.autocast("cuda", dtype, enabled=dtype != torch.float32):
                scores = detector.frame_scores(audio.to("cuda")).float().cpu()
            torch.testing.assert_close(scores, expected, atol=0.03, rtol=0)
