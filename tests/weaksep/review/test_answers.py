"""What the queues ask, and what the next run makes of the answers."""

import pytest

from sepio.labels.answers import Answer, read_answers, standing
from sepmodels.base.errors import WeaksepError
from stages.data.dataset.answer_spans import read_answer_spans
from tests.support.calls import RATE, recording
from tests.support.pipelines import run_stages, shell
from tests.support.sounds import write
from tests.weaksep.review.conftest import with_trill
from weaksep.review.answered import Answered
from weaksep.review.collection import Collection, Item
from weaksep.review.review import Review
from weaksep.review.sampling import StratifiedSample


def reply(review, item, answer, label=None):
    review.answer([Answer(item.file, item.onset, item.offset, label or item.label, answer)], str(item))


def test_a_likely_mistake_comes_first_and_undo_brings_it_back(trained):
    review = Review.open(trained)
    first, *rest = review.next_items("teach", 4)
    assert (first.file, first.label, round(first.onset)) == ("untagged.wav", "owl", 3)
    assert [(item.file[:4], item.label) for item in rest] == [("free", "frog"), ("free", "owl"), ("free", "")]
    reply(review, first, "yes")
    assert first not in review.next_items("teach", 200)
    review.undo(str(first))
    assert review.next_items("teach", 1) == [first]


def test_precision_comes_from_recordings_that_were_not_trained_on(trained):
    review = Review.open(trained)
    while items := review.next_items("random", 1):
        assert not items[0].file.startswith("train")
        reply(review, items[0], "no" if items[0].label == "owl" and items[0].file.startswith("free") else "yes")
    rows = {row.label: row[2:] for row in review.precisions() if row.threshold == 0.9}
    assert rows == {"frog": (8, 8, 1, 1, 1), "owl": pytest.approx((9, 9, 6 / 9, 6 / 9, 6 / 9))}


def test_precision_needs_answers_lies_in_its_interval_and_is_for_no_threshold_below_the_table_s():
    items = [Item("a.wav", at, at + 0.5, "owl", 0.95 if at % 2 else 0.42) for at in range(400)]
    sample = StratifiedSample(Collection({}, detections=items, least_confidence=0.42), Answered([]))
    sure = [item for item in sample.items(Answered([])) if item.confidence > 0.9][:3]
    high, low = sample.precisions(Answered([Answer(*item[:4], "yes") for item in sure]))
    assert (high.threshold, high.precision, high.high, 0.3 < high.low < 0.6) == (0.9, 1, 1, True)
    assert low[1:] == (0.42, 400, 3, None, None, None)


def test_an_answer_on_one_example_does_not_hide_its_group(trained):
    review = Review.open(trained)
    first, *rest = (group := max(review.groups(), key=lambda each: len(each.examples))).examples
    reply(review, first, "yes", "owl")
    assert group._replace(examples=rest) in review.groups()


def test_more_like_this_finds_the_same_call(trained, tmp_path):
    review = Review.open(trained)
    wren = next(item for item in review.next_items("teach", 9) if not item.label)
    example = write(tmp_path / "example.wav", with_trill(recording(4, {}, 99), 1), RATE)
    for alike in (review.like_event(wren, 3), review.like_file(example, "wren", 3)):
        assert sorted((item.file, round(item.onset)) for item in alike) == [(f"free{n}.wav", 7) for n in range(3)]


def test_answers_speak_for_their_span_and_class_and_leave_the_label_file_alone(trained, trained_once):
    tags = (trained_once.root.parent / "tags.csv").read_bytes()
    given = [("free0.wav", 7, 8, "wren", "yes"), ("free1.wav", 4, 5, "OWL", "no"), ("free2.wav", 1, 2, "owl", "unsure")]
    Review.open(trained).answer([Answer(*each) for each in given], "one")
    run_stages(trained, "ingest")
    assert sorted(read_answer_spans(trained.outputs / "corpus")) == [
        ("free0.wav", "wren", 7 * RATE, 8 * RATE, True),
        ("free1.wav", "owl", 4 * RATE, 5 * RATE, False),
    ]
    assert (trained_once.root.parent / "tags.csv").read_bytes() == tags


@pytest.mark.parametrize(
    ("later", "left"),
    [
        ((1, 8, "no"), [(1, 8, "no")]),
        ((4, 5, "no"), [(0, 4, "yes"), (5, 9, "yes"), (4, 5, "no")]),
        ((4, 5, "yes"), [(0, 9, "yes"), (4, 5, "yes")]),
        ((0, 9, "unsure"), [(0, 9, "yes"), (0, 9, "unsure")]),
    ],
)
def test_a_later_answer_takes_no_more_from_an_earlier_one_than_it_speaks_for(later, left):
    given = [Answer("a.wav", onset, offset, "owl", said) for onset, offset, said in ((0, 9, "yes"), later)]
    assert [(each.onset_seconds, each.offset_seconds, each.reply) for each in standing(given)] == left


def test_the_page_goes_by_the_latest_answer_as_training_does():
    given = [("a.wav", 8, 9, "owl", "yes"), ("a.wav", 1, 2, "background", "yes"), ("a.wav", 1, 2, "owl", "yes")]
    assert Answered(Answer(*each) for each in given).on(Item("a.wav", 1, 2, "owl")).reply == "yes"


def test_answers_on_the_output_of_detect_reach_the_next_run(trained, tmp_path):
    write(tmp_path / "season/north/take.wav", recording(50, {"owl": 40}, 7), RATE)
    shell("weaksep", "detect", tmp_path / "season", "--out", tmp_path / "found", "--no-page", cwd=trained.root)
    review = Review.open(trained, tmp_path / "found")
    (item,) = review.next_items("teach", 9)
    reply(review, item, "yes")
    assert [(row.threshold, row.precision) for row in review.precisions()] == [(item.confidence, 1)]
    assert str(tmp_path) not in review.answers_file.read_text()
    run_stages(trained, "ingest")
    (span,) = read_answer_spans(trained.outputs / "corpus")
    assert (span.file.endswith("north/take.wav"), span.label, round(span.onset_sample / RATE)) == (True, "owl", 40)


def test_a_name_is_no_formula_and_a_table_saved_by_a_spreadsheet_keeps_its_notes(trained):
    review = Review.open(trained)
    saved = "File;Onset;Offset;Label;Answer;note\r\nfree0.wav;1,5;2;żaba;Yes;close\r\n"
    review.answers_file.write_text(saved, encoding="utf-8-sig")
    review.answer([Answer("free1.wav", 1, 2, "=1+1", "yes")], "one")
    assert [each[:5] for each in read_answers(review.answers_file)] == [
        ("free0.wav", 1.5, 2, "żaba", "yes"),
        ("free1.wav", 1, 2, "=1+1", "yes"),
    ]
    assert all(part in review.answers_file.read_text(encoding="utf-8") for part in ("'=1+1", "close"))


@pytest.mark.parametrize("text", ["question,answer\nwhy,because\n", "file,onset,offset,label,answer\na,2,1,owl,yes\n"])
def test_another_file_of_that_name_is_refused_and_kept(trained, text):
    review = Review.open(trained)
    review.answers_file.write_text(text)
    with pytest.raises(WeaksepError, match=r"answers\.csv.*Mend"):
        review.answer([Answer("free1.wav", 1, 2, "owl", "yes")], "one")
    assert review.answers_file.read_text() == text
