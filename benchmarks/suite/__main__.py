"""Lay out collections of recordings, train on each as a user would, and score the stems of its new recordings.

    python -m benchmarks.suite OUT [--sets farm town] [--split test] [--seeds 0 1] [--name NAME] [-S KEY=VALUE]
    python -m benchmarks.suite OUT --ablation --sets farm town birds

Choose settings on the `validation` split, whose new recordings come from other sources than both its own labelled
recordings and the new recordings of `test`. OUT keeps each run's scores, model and log, and a run that has scores is
not repeated. The table at the end holds all runs of that split. Its last column is the separation that the report
estimates, without stems, when the new recordings are its test split. `--ablation` and `--train-only` run no evaluation
and no report, which saves minutes a run, and so leave that column empty. So does `--weaksep`.
"""

import argparse
import json
import re
import shutil
import subprocess
import tempfile
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean

from benchmarks.suite import birds, chorus, field, hours
from benchmarks.suite.estimate import estimate_on_new
from benchmarks.suite.layout import FOLDS
from benchmarks.suite.scoring import ranking_scores, score
from sepmodels.base.atomic import atomic_folder
from stages.data.dataset.manifests import read_manifest
from stages.runtime.workspace import tool_environment
from stages.settings.params import recipe_params
from stages.settings.sweeps import grid, named_sweep

SETS = {
    **{name: partial(field.lay_out, habitat=name) for name in field.HABITATS},
    "cut": partial(field.lay_out, habitat="field", cut=True),
    "chorus": chorus.lay_out,
    "birds": birds.lay_out,
    "hours": hours.lay_out,
}
THIS_INSTALLATION = "weaksep"
UP_TO_TRAINING = ("stage ingest", "stage synthesize", "stage analyse", "stage train sift")


def laid_out(out, split, name):
    if not (collection := out / split / "sets" / name).exists():
        with atomic_folder(collection) as folder:
            SETS[name](folder, split)
    return collection


def held_out_files(project):
    """The project's own validation and test recordings."""
    clips = read_manifest(project / "outputs/audio").table.to_pylist()
    return sorted({clip["file"] for clip in clips if clip["split"] in ("validation", "test")})


def tag_and_rank(model, collection, held_out, environment, log):
    inputs = collection / "new/mixtures", *(collection / "recordings" / name for name in held_out)
    # This installation opens any release's model, whereas the `tag` of version 0.2 takes only one file.
    tag = [THIS_INSTALLATION, "tag", *inputs, "--model", model, "--threshold", "0"]
    table = subprocess.check_output(tag, cwd=collection, env=environment, stderr=log, text=True)
    return ranking_scores(collection, held_out, table)


def train_and_score(program, collection, labels, settings, result, train_only=False):
    """`program` is the `weaksep` command, which may be another installation's. It gets one core."""
    environment = tool_environment() | {"OMP_NUM_THREADS": "1", "WEAKSEP_PROCESSES": "1"}
    labels_flag = ["--labels", collection / labels] if (collection / labels).exists() else []
    log = result.with_suffix(".log")
    with tempfile.TemporaryDirectory(dir=result.parent) as scratch, log.open("w") as output:
        project, stems = Path(scratch, "project"), Path(scratch, "stems")

        def weaksep(*arguments, cwd=project):
            if subprocess.call([program, *arguments], cwd=cwd, env=environment, stdout=output, stderr=output):
                raise SystemExit(f"weaksep {arguments[0]} failed. See {log}.")

        flags = [part for setting in settings for part in ("-S", setting)]
        weaksep("init", project, "--audio", collection / "recordings", *labels_flag, *flags, cwd=scratch)
        for command in UP_TO_TRAINING if train_only else ["run"]:
            weaksep(*command.split())
        weaksep("separate", collection / "new/mixtures", "--out", stems)
        (model,) = project.glob("outputs/models/*.safetensors")
        shutil.copyfile(model, result.with_suffix(".safetensors"))
        steps = re.findall(r"parameters, (\d+) steps in", log.read_text())[-1]
        figures = score(collection, stems) | {"steps": int(steps)}
        if "si_sdri" not in figures:
            figures |= tag_and_rank(model, collection, held_out_files(project), environment, output)
        # Written first, so that a failure below does not cost the training.
        result.write_text(json.dumps(figures, indent=1))
        if "si_sdri" in figures and program == THIS_INSTALLATION and not train_only:
            figures |= estimate_on_new(weaksep, collection, project, Path(scratch))
            result.write_text(json.dumps(figures, indent=1))


def print_table(runs):
    """Each cell has a figure for each seed."""
    print("| Run | Set | Steps | SI-SDRi | Worst class | F1 | mAP | mAP with the held-out | The report's estimate |")
    print("|---" * 9 + "|")
    for run, name in product(sorted(runs.iterdir()), SETS):
        if not (seeds := [json.loads(path.read_text()) for path in sorted(run.glob(f"{name}-*.json"))]):
            continue
        by_class = [seed["si_sdri_by_class"] for seed in seeds if "si_sdri" in seed]
        means = {label: fmean(own[label] for own in by_class) for label in (by_class or [()])[0]}
        worst = min(means, key=means.get, default=None)

        def figures(key, digits, seeds=seeds):
            return ", ".join(f"{seed[key]:.{digits}f}" for seed in seeds if seed.get(key) is not None)

        cells = figures("steps", 0), figures("si_sdri", 2), worst and f"{worst} {means[worst]:.1f}", figures("f1", 2)
        cells += figures("map", 2), figures("map_with_held_out", 2), figures("estimate", 1)
        print("|", " | ".join(cell or "" for cell in (run.name, name, *cells)), "|")


def ablation():
    """Each point's settings, by a name that says what it changes."""
    *held, _ = settings = named_sweep("sift-ablation").set
    choices = [choice for point in grid(recipe_params("recordings"), settings) for choice in point.choices.items()]
    return {"-".join(re.findall(r"[\w.]+", value)[1:]): [*held, f"{key}={value}"] for key, value in choices}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--sets", nargs="*", choices=SETS, default=list(SETS))
    parser.add_argument("--split", choices=FOLDS, default="validation")
    parser.add_argument("--seeds", nargs="*", type=int, default=[0, 1], help="with none, the sets are only laid out")
    parser.add_argument("--labels", choices=["tags", "events"], default="tags")
    parser.add_argument("--name", default="default", help="of this run, in the table")
    parser.add_argument(
        "--weaksep", default=THIS_INSTALLATION, help="the command of another installation, to measure that"
    )
    parser.add_argument("-S", dest="settings", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--ablation", action="store_true", help="a run for each point of the sweep sift-ablation")
    parser.add_argument("--train-only", action="store_true", help="without the evaluation and the report")
    given = parser.parse_args()
    train_only = given.train_only or given.ablation
    out = given.out.resolve()
    runs = ablation() if given.ablation else {given.name: []}
    collections = {name: laid_out(out, given.split, name) for name in given.sets}
    (folder := out / given.split / "runs").mkdir(parents=True, exist_ok=True)
    for seed, run, name in product(given.seeds, runs, given.sets):
        if not (result := folder / run / f"{name}-{seed}.json").exists():
            print(f"Training {run} on {name} with seed {seed}.", flush=True)
            result.parent.mkdir(exist_ok=True)
            settings = [f"training.seed={seed}", *runs[run], *given.settings]
            train_and_score(given.weaksep, collections[name], f"{given.labels}.csv", settings, result, train_only)
    print_table(folder)


if __name__ == "__main__":
    main()
