"""Settings of the evaluation."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

from pydantic import Field

from sepmodels.base.options import RenamedOptions


class EvaluateOptions(RenamedOptions):
    earlier_names: ClassVar[Mapping[str, str]] = {"transplants": "proxy_mixtures"}

    examples: int = Field(3, ge=0)
    """Test mixtures to see and hear in the report. Without stems, it shows up to this many test recordings that agree
    with their labels, and as many of the worst."""
    recordings: int = Field(500, ge=1)
    """Without stems: the most recordings of each split whose labels are compared with the model's detections. Those
    of the test split give precision and recall, and all are searched for label mistakes."""
    proxy_mixtures: int = Field(100, ge=1)
    """Without stems: how many denoised events are mixed into other test recordings for the proxy SI-SDRi, over all
    classes. Its earlier name, `transplants`, works too."""
    pairs: int = Field(200, ge=1)
    """How many sums of two test clips with disjoint tags are separated, for the pair score, which needs no stems."""
    pairs_per_class: int = Field(100, ge=1)
    """For a query separator: how many times each class is extracted from a sum with another."""
    bss_eval: bool = False
    """Also report BSS-Eval's SDR, SIR and SAR, where there are stems."""
    stoi: tuple[str, ...] = ()
    """The classes that are speech. Their intelligibility (STOI) is reported too, where there are stems."""
    mean_events: tuple[Annotated[float, Field(ge=0.01, le=100)], ...] = ()
    """For synthesized scenes: also score on test scenes with each of these values of `synthesize.mean_events`, without
    training again."""
    bootstrap_resamples: int = Field(1000, ge=10)
    """The resamples from which the scores' confidence intervals are estimated."""
