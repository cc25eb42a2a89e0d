"""A simulated reviewer answers from the event labels, through the code behind `weaksep review`. The model is scored.

    python -m benchmarks.reviewing OUT birds [--arms active random] [--seeds 0 1] [--split test] [-S KEY=VALUE]
    python -m benchmarks.reviewing OUT field [--arms active tags]

`birds` starts from three tagged recordings a species, and sets 200 answers chosen by active learning against 200 on
detections drawn at random. `field` starts from no labels, and sets 150 answers against training from all its tags.
An answer is one key press, or the naming of one group. The answers come in three rounds, between which the model
carries on, and at the end it is trained anew. The reviewer knows the collection's `events.csv`, so it hears even the
faintest labelled call. On `field` that table has rough times and lacks one event in twenty, as the tags do.

OUT is the suite's folder. It keeps the scores under `--name`, and a run that has scores is not repeated.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
import uuid
from collections import Counter
from contextlib import chdir
from itertools import product
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.suite import layout
from benchmarks.suite.__main__ import laid_out, tag_and_rank, train_and_score
from benchmarks.suite.scoring import score
from sepio.labels.answers import Answer, read_answers
from sepmodels.base.classes import BACKGROUND
from stages.runtime.workspace import Workspace, tool_environment
from weaksep.review.answered import Answered
from weaksep.review.review import Review

ANSWERS, ROUNDS, TAGGED_PER_CLASS = {"birds": 200, "field": 150}, 3, 3
ARMS, FIGURE = {"birds": ["active", "random"], "field": ["active", "tags"]}, {"birds": "f1", "field": "si_sdri"}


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
    """As for any user, the validation and test recordings are drawn from these."""
    tags = {file: sorted({label for label, _, _ in own}) for file, own in events.items()}
    chosen = set()
    for label in sorted(set().union(*tags.values())):
        chosen |= set(rng.choice([file for file in tags if label in tags[file]], TAGGED_PER_CLASS, replace=False))
    layout.write_table(path, [("file", "tags"), *((name, ";".join(tags[name])) for name in sorted(chosen))])


def actively_chosen(review):
    while items := review.next_items("teach", 1):
        yield items[0]


def randomly_chosen(review, rng):
    """Detections, and then the sounds without one. No answer is wasted on a held-out or an answered event."""
    pool = [item for item in review.next_items("teach", 10**6) if item not in review.collection.mistakes]
    for item in sorted((pool[index] for index in rng.permutation(len(pool))), key=lambda item: not item.label):
        if not Answered(read_answers(review.answers_file)).on(item):
            yield item


def review_round(project, reviewer, until, arm, rng):
    with chdir(project):
        review = Review.open(Workspace(project))
        while review.model is None and reviewer.given < until and (groups := review.groups()):
            reviewer.name(review, groups[0])
        items = randomly_chosen(review, rng) if arm == "random" else actively_chosen(review)
        while reviewer.given < until and (item := next(items, None)):
            reviewer.answer(review, item)


def review_and_score(collection, arm, seed, settings, result):
    """Both arms of one seed start from the same tags."""
    reviewer, rng = Reviewer(layout.read_events(collection / "events.csv")), np.random.default_rng(seed)
    environment = tool_environment() | {"OMP_NUM_THREADS": "1", "WEAKSEP_PROCESSES": "1"}
    with tempfile.TemporaryDirectory(dir=result.parent) as scratch, result.with_suffix(".log").open("w") as log:
        project, tags, stems = (Path(scratch, name) for name in ("project", "tags.csv", "stems"))

        def weaksep(*arguments, cwd=project):
            if subprocess.call(["weaksep", *arguments], cwd=cwd, env=environment, stdout=log, stderr=log):
                raise SystemExit(f"weaksep {arguments[0]} failed. See {log.name}.")

        flags = [part for setting in settings for part in ("-S", setting)]
        if collection.name == "birds":
            write_few_tags(reviewer.events, tags, rng)
            flags += ["--labels", tags]
        weaksep("init", project, "--audio", collection / "recordings", *flags, cwd=scratch)
        params = (project / "params.yaml").read_bytes()
        for number in range(1, ROUNDS + 1):
            weaksep("run", "--carry-on")
            review_round(project, reviewer, ANSWERS[collection.name] * number // ROUNDS, arm, rng)
        (project / "params.yaml").write_bytes(params)
        weaksep("run")
        weaksep("separate", collection / "new/mixtures", "--out", stems)
        model = shutil.copyfile(Workspace(project).model("sift"), result.with_suffix(".safetensors"))
        figures = {"answers": reviewer.given} | score(collection, stems)
        if "si_sdri" not in figures:
            figures["map"] = tag_and_rank(model, collection, [], environment, log)["map"]
        result.write_text(json.dumps(figures, indent=1))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("set", choices=ANSWERS)
    parser.add_argument("--arms", nargs="+", choices=["active", "random", "tags"])
    parser.add_argument("--split", choices=layout.FOLDS, default="validation")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1])
    parser.add_argument("--name", default="default", help="of this run")
    parser.add_argument("-S", dest="settings", action="append", default=[], metavar="KEY=VALUE")
    given = parser.parse_args()
    collection, figure = laid_out(given.out.resolve(), given.split, given.set), FIGURE[given.set]
    (folder := given.out.resolve() / given.split / "reviewing" / given.name).mkdir(parents=True, exist_ok=True)
    scores = {arm: [] for arm in given.arms or ARMS[given.set]}
    for seed, arm in product(given.seeds, scores):
        if not (result := folder / f"{given.set}-{arm}-{seed}.json").exists():
            settings = [f"training.seed={seed}", *given.settings]
            if arm == "tags":
                train_and_score("weaksep", collection, "tags.csv", settings, result)
            else:
                review_and_score(collection, arm, seed, settings, result)
        scores[arm].append((scored := json.loads(result.read_text()))[figure])
        shown = ", ".join(f"{key} {scored[key]:.3f}" for key in (figure, "map") if key in scored)
        print(f"{arm}, seed {seed}: {shown}, from {scored.get('answers', 0)} answers", flush=True)
    first, *others = scores
    for other in others:
        print(f"{first} less {other}, over the seeds: {fmean(scores[first]) - fmean(scores[other]):+.3f}")


if __name__ == "__main__":
    main()
