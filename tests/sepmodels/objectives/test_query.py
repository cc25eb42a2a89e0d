"""Kong 2023's equations and algorithms on small worked cases."""

import pytest
import torch
from pytest import approx

from sepmodels.base.batch import AnchorBatch
from sepmodels.base.classes import Node
from sepmodels.base.errors import WeaksepError
from sepmodels.base.ontology import Ontology, group_scores
from sepmodels.metrics.ratios import sdr
from sepmodels.objectives.detecting import mixup, spec_augment
from sepmodels.objectives.query import InClipBatch, Query, QueryOptions, mix
from sepmodels.separators.query.model import Querying, Target
from sepmodels.separators.query.querying import active_nodes, average_query
from sepmodels.taggers.anchors import best_anchors, keep_apart
from sepmodels.taggers.output import DetectorOutput
from stages.data.corpora.ontologies import read_class_ids, read_ontology
from tests.support.query_models import CLASSES, ONTOLOGY, SMALL_COMPACT, make_query_separator


def test_eq3_and_eq4_choose_the_best_window_and_not_the_best_frame():
    scores = torch.tensor([[0.9, 0.0, 0.5, 0.6, 0.1, 0.0], [0.0, 0.7, 0.7, 0.7, 0.7, 0.0]])
    starts, means = best_anchors(scores, anchor_frames=2)
    assert starts.tolist() == [2, 2]
    assert means.tolist() == approx([0.55, 0.7])


@pytest.mark.parametrize(("sources", "present"), [(2, [{0}, {0, 1}, {2}, {2, 3}]), (3, [{0}, {0}, {1}, {1}, {2}, {2}])])
def test_algorithm1_step3_keeps_shared_classes_apart(sources, present):
    order = keep_apart([frozenset(each) for each in present], sources)
    assert sorted(order) == list(range(len(present)))
    for position, first in enumerate(order):
        for step in range(1, sources):
            assert present[first].isdisjoint(present[order[(position + step) % len(order)]])


def test_eq7_matches_energy_within_bounds():
    anchors = torch.tensor([[3.0, 4.0], [0.0, 1.0], [1e-4, 0.0]])
    first, second = mix(anchors, 2, "match_energy")
    assert torch.equal(first, anchors)
    assert second.flatten().tolist() == approx([0, 5, 50e-4, 0, 0.06, 0.08])
    assert torch.equal(mix(anchors, 3, "none")[2], anchors[[2, 0, 1]])
    gains_db = 20 * mix(torch.ones(500, 1), 2, "random").log10()
    assert (gains_db.min(), gains_db.max()) == approx((-20, 20), abs=0.5)


def test_algorithm2_is_the_l1_error_of_each_anchor_under_its_own_query():
    separator = make_query_separator("one_hot")
    separator.network.forward = lambda mixture, query: mixture * query[:, :1]
    batch = AnchorBatch(torch.tensor([[1.0, 0.0], [0.0, 2.0]]), torch.eye(3)[:2], torch.tensor([0, 1]))
    # Both mixtures are (1, 1) at unit peak; the estimates are (1, 1) and (0, 0); the targets (1, 0) and (0, 1).
    assert Query(QueryOptions(condition="one_hot"), separator).loss(batch, 0) == approx(0.5)


def test_in_clip_anchors_are_mixed_with_their_partners_and_not_with_each_other():
    separator = make_query_separator("one_hot")
    separator.network.forward = lambda mixture, query: mixture
    partners = torch.tensor([[[1.0, 0.0], [0.0, 1.0]]])
    batch = InClipBatch(torch.eye(2), torch.eye(3)[:2], torch.tensor([0, 1]), partners)
    # Each mixture is (1, 0) or (0, 1) at unit peak, and its target is half of that.
    assert Query(QueryOptions(condition="one_hot"), separator).loss(batch, 0) == approx(0.25)


def test_it_learns_to_extract_the_sound_that_is_asked_for():
    separator = make_query_separator("one_hot", {**SMALL_COMPACT, "widths": (8, 8, 8, 8), "bands": 32})
    objective = Query(QueryOptions(condition="one_hot"), separator).train()
    optimizer = torch.optim.Adam(objective.optimizer_groups()["model"].parameters, 0.02)

    def tones():
        hz = torch.tensor([[200.0], [1000.0], [4000.0]]) * (1 + 0.1 * torch.rand(3, 1))
        return (2 * torch.pi * hz * torch.arange(2000) / 16000).sin()

    for _ in range(80):
        order = torch.randperm(3)
        optimizer.zero_grad()
        objective.loss(AnchorBatch(tones()[order], torch.eye(3)[order], order), 0).backward()
        optimizer.step()
    sources = tones()
    with torch.no_grad():
        # One mixture, asked for each of its parts in turn: without the query, none could gain.
        estimates = separator.eval()(sources[:2].sum(dim=0).expand(2, -1) / 2, torch.eye(3)[:2])
    assert min(sdr(estimate, source / 2) for estimate, source in zip(estimates, sources, strict=False)) > 10


def test_algorithm4_takes_the_best_class_under_each_node_by_every_parent():
    ontology = Ontology(ONTOLOGY, CLASSES)
    assert (ontology.level(1), ontology.level(2), ontology.level(3)) == (
        ["animal", "alarm"],
        ["dog", "rooster", "siren"],
        [],
    )
    scores = torch.tensor([[0.1, 0.8, 0.3], [0.5, 0.0, 0.2]])
    assert group_scores(scores, ontology.membership(["animal", "alarm"])).flatten().tolist() == approx(
        [0.8, 0.8, 0.5, 0.2]
    )


def test_algorithm3_separates_active_nodes_only_in_their_active_segments():
    separator = make_query_separator("soft")
    loud, soft = torch.ones(4000), torch.cat([torch.ones(1), torch.zeros(3999)])
    table = torch.tensor([[0.1, 0.05, 0.1], [0.9, 0.15, 0.1]]).logit()
    separator.detector.forward = lambda audio: DetectorOutput(table[audio[:, 1].long()], None, None)
    # The output spells out the condition of Eq. 10.
    separator.network.forward = lambda mixture, query: torch.nn.functional.pad(query, (0, 3997))
    assert active_nodes(separator, [soft, loud], ["animal", "alarm"], 0.2) == ["animal"]
    stems = Querying(separator, [Target("animal", None, "animal", 0.2)])(torch.stack([soft, loud])[:, None])
    assert not stems[0].any()
    assert stems[1, 0, 0, :3].tolist() == approx([0.9, 0.15, 0])


def test_eq9_averages_examples_and_skips_their_pauses():
    separator, examples = make_query_separator("embedding"), torch.randn(2, 4000)
    query = average_query(separator, [torch.cat([examples[0], torch.zeros(8000)]), examples[1]])
    torch.testing.assert_close(query, separator.describe(examples).mean(dim=0), atol=1e-5, rtol=1e-4)


def test_halving_an_equal_energy_mixture_gains_3_db_by_eq12():
    assert sdr([0.5, 0.5], [1, 0]) - sdr([1, 1], [1, 0]) == approx(3.01, abs=0.01)


def test_mixup_blends_tags_as_it_blends_clips():
    features, tags = mixup(torch.eye(4)[:, :, None], torch.eye(4), alpha=1.0)
    torch.testing.assert_close(features[..., 0], tags)
    assert (tags > 0).sum() == 8


def test_spec_augment_blanks_a_few_whole_stripes():
    torch.manual_seed(0)
    kept = spec_augment(torch.ones(20, 64, 1000)).bool()
    assert torch.equal(kept, kept.any(2, keepdim=True) & kept.any(1, keepdim=True))
    assert 0.7 < kept.float().mean() < 0.95


def test_names_find_their_node():
    ontology = Ontology([Node("/t/1", "Baby cry, infant cry")], ["/t/1"])
    assert {ontology.find(name) for name in ("/t/1", "baby_cry", "Infant cry")} == {"/t/1"}
    with pytest.raises(WeaksepError, match="Did you mean 'Baby cry, infant cry'"):
        ontology.find("baby cry infant")


def test_every_audioset_class_is_reachable_from_level_1(data):
    classes = read_class_ids(data / "audioset" / "class_labels_indices.csv")
    ontology = Ontology(read_ontology(data / "audioset" / "ontology.json"), classes)
    assert len(ontology.level(1)) == 7
    assert ontology.membership(ontology.level(1)).any(dim=0).sum() == 527
    assert len(ontology.classes_under(ontology.find("Source-ambiguous sounds"))) == 55
