import numpy as np

from benchmarks.reviewing import Reviewer, review_round
from sepio.labels.answers import ANSWERS_FILE, read_answers


def test_the_benchmark_s_random_arm_answers_truly_and_only_where_it_teaches(trained):
    reviewer = Reviewer({f"free{number}.wav": [("frog", 1, 2), ("owl", 4, 5), ("wren", 7, 8)] for number in range(3)})
    review_round(trained.root, reviewer, 12, "random", np.random.default_rng(0))
    answers = read_answers(trained.root / ANSWERS_FILE)
    assert len({each[:3] for each in answers}) == reviewer.given == 12
    assert {each.file.split("-")[0].rstrip("012.wav") for each in answers} == {"free", "train"}
    free = {(each.label, each.reply, round(each.onset_seconds)) for each in answers if each.file.startswith("free")}
    assert free == {("frog", "yes", 1), ("owl", "yes", 4)}
