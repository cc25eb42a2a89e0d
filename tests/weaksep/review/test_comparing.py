import csv
import json
import re
import shutil

import numpy as np
import pytest
from mlflow import MlflowClient

from sepmodels.base.errors import WeaksepError
from sepmodels.files.model_file import save_model
from stages.evaluate.recordings.comparison import difference
from stages.settings.params import apply_overrides, read_yaml, write_yaml
from tests.support.calls import tuned_separator
from tests.support.pipelines import run_stages, shell
from weaksep.cross_validation import fold_overrides, pooled, report_folds


def test_compare_names_the_better_model_only_where_they_differ(trained):
    deaf = "runs/cross-validation/deaf.safetensors"
    (trained.root / deaf).parent.mkdir(parents=True)
    save_model(tuned_separator({"frog": 500, "owl": 2200, "wren": 3800}), trained.root / deaf)
    printed = shell("weaksep", "compare", deaf, "sift", cwd=trained.root, COLUMNS="200")
    for caveat in ("only one of the models knows them: wren.", "A's figures flatter", "if test and training"):
        assert caveat in printed
    assert re.search(r"owl .*Found \(F1\) .* 0\.00 .* 0\.89 .* B\b", printed), printed
    assert re.search(r"frog .*Found \(F1\) .* 1\.00 .* 1\.00 .* cannot tell", printed), printed
    client = MlflowClient(f"sqlite:///{trained.state}/mlflow.db")
    (run,) = client.search_runs([each.experiment_id for each in client.search_experiments()], "params.A LIKE '%deaf%'")
    assert run.data.metrics["per_class/owl/f1.difference"] == pytest.approx(8 / 9)


@pytest.mark.parametrize("sources", [3, 5, 20])
def test_of_two_equal_models_one_is_called_better_about_one_time_in_twenty(sources):
    rng, names, called = np.random.default_rng(0), list(map(str, range(sources))), 0
    for _ in range(400):
        sums = np.stack([rng.normal(10, 3, (sources, 2)), np.ones((sources, 2))], axis=2)
        ((*_, (low, high)),) = difference("owl", "si_sdri", names, sums, 200, rng)
        called += not low < 0 < high
    assert 0.02 < called / 400 < 0.08


def test_cross_validation_does_not_advise_itself():
    folds = [{"outcomes": [(site, ["owl"], ["owl"]), (site, [], [])], "gains": {}, "overlap": ""} for site in "ab"]
    assert pooled(folds, ["owl"])["verdicts"]["owl"]["advice"] == (
        "It is in 2 of the test recordings. Label more recordings of it."
    )


@pytest.mark.slow
def test_cross_validation_tests_every_recording_once_and_then_fits_all(trained):
    printed = shell("weaksep", "cross-validate", "--folds", 2, "-S", "training.max_steps=3", cwd=trained.root)
    assert "on 17 test recordings" in printed
    with (trained.root / "runs/cross-validation/sift-classes.csv").open(newline="") as file:
        assert [row["Found in"].split(" of ")[1] for row in csv.DictReader(file)] == ["8", "8", "16"]
    assert (trained.root / re.search(r"the model of all recordings: (\S+)", printed)[1]).is_file()


def test_the_fit_on_all_recordings_works_for_taggers_and_for_objectives_that_validate_by_their_loss(trained, capsys):
    critic = "{learns_from: taggers/crnn, network: {name: compact}, objective: {name: critic}, background: true}"
    entries = ["taggers={crnn: {learns_from: clip_labels, network: {name: crnn}}}", f"separators={{critic: {critic}}}"]
    apply_overrides(params := read_yaml(trained.params), ["corpus.folds=2", "training.max_steps=2", *entries])
    write_yaml(trained.params, params)
    run_stages(trained, "ingest", "synthesize", "analyse", "pretrain@crnn", "train@critic", "evaluate@critic", "report")
    printed = "".join(capsys.readouterr())
    assert printed.count("nothing to validate on") == 2
    assert "gets no score" not in printed and "F-measure" not in printed + trained.report.read_text()


def test_cross_validation_leaves_out_query_separators(trained, capsys):
    query = [
        "taggers.cnn={learns_from: clip_labels, network: {name: cnn6}}",
        "anchors.mined={tagger: cnn, seconds: 1}",
        "separators.uss={learns_from: anchors/mined, network: {name: compact}, objective: {name: query}}",
    ]
    apply_overrides(params := read_yaml(trained.params), fold_overrides(trained, query))
    assert (list(params["separators"]), params["anchors"]) == (["sift"], {})
    assert "query separators: uss." in capsys.readouterr().out
    with pytest.raises(WeaksepError, match="Add a class-wise one"):
        fold_overrides(trained, [*query, "~separators.sift"])


@pytest.mark.parametrize("carried_on", [False, True])
def test_cross_validation_warns_of_folds_that_start_from_a_model(carried_on, trained, capsys):
    (fold := trained.root / "runs/fold").mkdir(parents=True)
    shutil.copyfile(trained.outputs / "evaluation/sift/summary.json", fold / "sift.json")
    params = read_yaml(trained.params)
    params["separators"]["sift"]["weights"] = str(trained.model("sift")) if carried_on else None
    trained.params.write_text(json.dumps(params))
    report_folds(trained, [fold])
    assert ("flatter if the model in `weights`" in capsys.readouterr().out) == carried_on
