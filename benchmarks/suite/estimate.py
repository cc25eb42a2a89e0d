"""What a run's report would say if a collection's new recordings were its test split."""

import json
import shutil

from benchmarks.suite import layout
from sepio.labels.reading import read_labels
from sepio.labels.records import LabelOptions
from sepmodels.files.model_file import read_spec


def write_labels_with_new_as_test(collection, path):
    """Their tags alone, as for the other recordings. The names count from the collection's folder."""
    given = collection / "tags.csv" if (collection / "tags.csv").exists() else collection / "recordings"
    rows = [(f"recordings/{row.file}", row.label, "train") for row in read_labels(given, LabelOptions()).rows]
    for mixture in sorted((collection / "new/mixtures").iterdir()):
        tags = [stem.stem for stem in sorted((collection / "new/references" / mixture.stem).glob("*.wav"))]
        rows += [(f"new/mixtures/{mixture.name}", tag, "test") for tag in tags or [""]]
    layout.write_table(path, [("file", "label", "split"), *rows])


def estimate_on_new(weaksep, collection, trained, scratch):
    """The report's SI-SDRi, and its verdicts. `trained` is the project whose model is judged."""
    write_labels_with_new_as_test(collection, labels := scratch / "with-new.csv")
    (model,), project = trained.glob("outputs/models/*.safetensors"), scratch / "with-new"
    spec = read_spec(model)
    settings = f"audio.rate_hz={spec.rate_hz}", f"stft={spec.stft.model_dump_json()}", "corpus.unlabelled_hours=0"
    weaksep(
        "init", project, "--audio", collection, "--labels", labels, *(f"--set={each}" for each in settings), cwd=scratch
    )
    (project / "outputs/models").mkdir(parents=True)
    shutil.copyfile(model, project / "outputs/models" / model.name)
    for stage in (["ingest"], ["synthesize"], ["evaluate", model.stem]):
        weaksep("stage", *stage, cwd=project)
    review = json.loads((project / "outputs/evaluation" / model.stem / "summary.json").read_bytes())["recordings"]
    verdicts = {label: {key: each[key] for key in ("found", "clean")} for label, each in review["verdicts"].items()}
    return {"estimate": review["figures"].get("si_sdri_mean"), "verdicts": verdicts}
