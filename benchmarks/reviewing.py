"""A reviewer who knows the true events answers through the code behind `weaksep review`, and the model is scored.

    python -m benchmarks.reviewing OUT birds [--choice random] [--seed 1] [--split test] [-S KEY=VALUE]
    python -m benchmarks.reviewing OUT field

`birds` starts from three tagged recordings a species, and `field` from no labels. OUT is the suite's folder. An answer
is one key press, or the naming of one group. Between rounds the model carries on, and at the end it is trained anew.
"""

import argparse
import json
import subprocess
import tempfile
import uuid
from collections import Counter
from contextlib import chdir
from pathlib import Path

import numpy as np

from benchmarks.suite import layout
from benchmarks.suite.__main__ import laid_out
from benchmarks.suite.scoring import score
from sepio.labels.answers import Answer
from sepmodels.base.classes import BACKGROUND
from stages.runtime.workspace import Workspace, tool_environment
from weaksep.review.review import Review

ANSWERS, ROUNDS, TAGGED_PER_CLASS = {"birds": 200, "field": 150}, 3, 3


class Reviewer:
    def __init__(self, events):
        self.events, self.given = events, 0

    def heard(self, item):
        """The classes that sound in its span, the longest first."""
        seconds = Counter()
        for label, onset, offset in self.events.get(item.file, ()):
            seconds[label] += max(0, min(offset, item.offset) - max(onset, item.onset))
        return [label for label, _ in (+seconds).most_common()]

    def say(self, review, replies):
        review.answer([Answer(*item[:3], label, reply) for item, label, reply in replies], uuid.uuid4().hex)
        self.given += 1

    def answer(self, review, item):
        """As the keys Y, C and B do."""
        heard = self.heard(item)
        label = item.label if item.label in heard else next(iter(heard), BACKGROUND)
        denied = [(item, item.label, "no")] if item.label and heard and label != item.label else []
        self.say(review, [*denied, (item, label, "yes")])

    def name(self, review, group):
        """After its commonest sound, with the other examples unticked."""
        sounds = [next(iter(self.heard(item)), BACKGROUND) for item in group.examples]
        ((label, _),) = Counter(sounds).most_common(1)
        ticks = ["yes" if sound == label else "unsure" for sound in sounds]
        self.say(review, [(item, label, tick) for item, tick in zip(group.examples, ticks, strict=True)])


def write_few_tags(events, path, rng):
    tags = {file: sorted({label for label, _, _ in own}) for file, own in events.items()}
    chosen = set()
    for label in sorted(set().union(*tags.values())):
        chosen |= set(rng.choice([file for file in tags if label in tags[file]], TAGGED_PER_CLASS, replace=False))
    rows = [(name, ";".join(tags[name]), "train") for name in sorted(chosen)]
    layout.write_table(path, [("file", "tags", "split"), *rows])


def review_round(project, reviewer, until, choice, rng):
    """`random` draws evenly from the model's detections."""
    with chdir(project):
        review = Review.open(Workspace(project))
        if review.model is None:
            for group in review.groups()[:until]:
                reviewer.name(review, group)
        pool = review.next_items("teach", 10**6) if choice == "random" else []
        pool = [pool[index] for index in rng.permutation(len(pool)) if pool[index].label]
        while reviewer.given < until and (items := [pool.pop()] if pool else review.next_items("teach", 1)):
            reviewer.answer(review, items[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("set", choices=ANSWERS)
    parser.add_argument("--choice", choices=["teach", "random"], default="teach")
    parser.add_argument("--split", choices=layout.FOLDS, default="validation")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("-S", dest="settings", action="append", default=[], metavar="KEY=VALUE")
    given = parser.parse_args()
    collection, rng = laid_out(given.out.resolve(), given.split, given.set), np.random.default_rng(given.seed)
    reviewer = Reviewer(layout.read_events(collection / "events.csv"))
    with tempfile.TemporaryDirectory(dir=given.out.resolve()) as scratch:
        project, tags, stems = (Path(scratch, name) for name in ("project", "tags.csv", "stems"))

        def weaksep(*arguments, cwd=project):
            subprocess.run(["weaksep", *arguments], cwd=cwd, env=tool_environment(), check=True)

        flags = [part for setting in (f"training.seed={given.seed}", *given.settings) for part in ("-S", setting)]
        if given.set == "birds":
            write_few_tags(reviewer.events, tags, rng)
            flags += ["--labels", tags]
        weaksep("init", project, "--audio", collection / "recordings", *flags, cwd=scratch)
        settings = (project / "params.yaml").read_bytes()
        for number in range(1, ROUNDS + 1):
            weaksep("run", "--carry-on")
            review_round(project, reviewer, ANSWERS[given.set] * number // ROUNDS, given.choice, rng)
        (project / "params.yaml").write_bytes(settings)
        weaksep("run")
        weaksep("separate", collection / "new/mixtures", "--out", stems)
        print(json.dumps({"answers": reviewer.given} | score(collection, stems), indent=1))


if __name__ == "__main__":
    main()
