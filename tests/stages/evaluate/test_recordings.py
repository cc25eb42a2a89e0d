import pytest

from stages.evaluate.recordings import examples
from stages.evaluate.recordings.assessment import Counts, Outcome, assess_classes, confusions, is_clean, is_found
from stages.evaluate.recordings.predictions import MISSED, UNLABELLED, predict
from stages.held_out.proxy_mixtures import ClassScore
from stages.held_out.selection import select_cuts
from tests.support.calls import RATE, held_out, recording, tuned_separator
from tests.support.sounds import tone

FINE = Counts(labelled=8, unlabelled=8, written=8, right=8)


@pytest.mark.parametrize(
    ("test", "training", "verdict", "remedy"),
    [
        (FINE, FINE, "yes", ""),
        (Counts(8, 8, 1, 1), FINE, "no", "other places"),
        (Counts(1, 8, 0, 0), Counts(8, 8, 1, 1), "no", "train for longer"),
        (Counts(1, 8, 0, 0), FINE, "too early to say", "cross-validate"),
        (Counts(12, 4, 16, 12), FINE, "no", "4 of the 4 test recordings without its label"),
        (Counts(8, 0, 8, 8), FINE, "too early to say", "without it"),
        (Counts(20, 20, 14, 11), FINE, "partly", "often missed"),
    ],
)
def test_whether_a_class_is_found(test, training, verdict, remedy):
    given, advice = is_found(test, training)
    assert (given, remedy in advice, bool(advice)) == (verdict, True, bool(remedy))


@pytest.mark.parametrize(
    ("gains_db", "alone", "verdict"),
    [
        ([8, 9, 10], True, "yes"),
        ([8, 9, 10], False, "too early to say"),
        ([0, 0.5, 1], True, "no"),
        ([0, 18], True, "too early to say"),
        ([0.5], True, "too early to say"),
    ],
)
def test_whether_a_class_is_clean(gains_db, alone, verdict):
    assert is_clean(ClassScore(sum(gains_db) / len(gains_db), 9, alone, gains_db), "yes")[0] == verdict


@pytest.mark.parametrize(("written", "verdict"), [(["owl"], "yes"), ([], "no")])
def test_the_parts_of_one_recording_give_no_verdict(written, verdict):
    def found(sources):
        test = [*(Outcome(source, ["owl"], written) for source in sources), *[Outcome("quiet", [], [])] * 8]
        return assess_classes(["owl"], test, [], {})["verdicts"]["owl"]["found"]

    assert (found("aaaaaaaa"), found("abcdefgh")) == ("too early to say", verdict)


def test_a_false_alarm_is_blamed_on_the_class_that_was_missed():
    outcomes = [Outcome("site", ["frog", "owl"], ["frog", "wren"])] * 2 + [Outcome("site", ["frog"], ["owl"])]
    assert confusions(outcomes) == [("owl", "wren", 2)]


def test_with_event_times_each_event_is_checked_in_the_time_of_its_file(tmp_path):
    audio = recording(40, {"owl": 22}, 0)
    audio[35 * RATE :][:RATE] += tone(1500, 1, RATE)
    clips, model = held_out(tmp_path, [(audio, {"owl": 22, "wren": 27})], timed=True), tuned_separator()
    quiet, prediction = (predict(model, cut) for cut in select_cuts(clips, 9))
    assert quiet.issues == []
    start = prediction.cut.start_sample / RATE
    issues = [(problem, event.label, round(start + event.onset_seconds)) for problem, event in prediction.issues]
    assert issues == [(UNLABELLED, "owl", 35), (MISSED, "wren", 27)]
    shown = examples.save(tmp_path, "shown", model, prediction)
    assert shown["place"] == [20 * RATE, 40 * RATE]
    assert shown["labels"] == [("owl", 22, 23), ("wren", 27, 28)]
    assert [round(onset) for _, onset, *_ in shown["events"]] == [22, 35]
