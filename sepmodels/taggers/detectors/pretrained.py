"""Make a tagger for a corpus's classes from a pretrained model."""

from collections.abc import Sequence

from sepmodels.base.classes import Node
from sepmodels.taggers.detectors.model import Detector, DetectorSpec
from sepmodels.taggers.hub.loading import read_pretrained
from sepmodels.taggers.hub.networks import HubClassifier, HubEncoder
from sepmodels.taggers.hub.options import HubClassifierOptions, HubEncoderOptions


def pretrained_detector(
    options: HubClassifierOptions | HubEncoderOptions,
    rate_hz: int,
    classes: Sequence[str],
    ontology: Sequence[Node],
    clip_samples: int,
) -> tuple[Detector, list[str]]:
    """A classifier is ready, and an encoder's head is untrained. Also a line for each inexactly matched class."""
    pretrained = read_pretrained(options, rate_hz)
    detector = DetectorSpec(
        network=pretrained.spec,
        rate_hz=rate_hz,
        classes=tuple(classes),
        ontology=tuple(ontology),
        clip_samples=clip_samples,
        # A classifier was trained on audio at its own level.
        peak_normalised=not options.classifies,
    ).build()
    network = detector.network
    assert isinstance(network, HubClassifier | HubEncoder)
    network.backbone.copy_weights(pretrained.backbone)
    return detector.eval(), network.match_classes(pretrained.labels, classes, ontology)
