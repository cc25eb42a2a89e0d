"""Score every test source, and write the summary, plots and examples."""

import pyarrow as pa
import pyarrow.parquet as pq

from sepmodels.atomic import atomic_folder
from sepmodels.errors import WeaksepError
from sepmodels.model_file import load_model
from sepmodels.separator import Separator
from stages.dataset.reader import Clips
from stages.evaluate.cases import stem_cases
from stages.evaluate.examples import save_example
from stages.evaluate.figures import save_scatter
from stages.evaluate.options import EvaluateOptions
from stages.evaluate.scores import SourceScore, score_case, summarise_by_class
from stages.progress import progress
from stages.results import write_csv, write_json
from stages.tracking import Tracker, flatten
from stages.workspace import Workspace

HEADLINES = ("si_sdri_mean", "si_sdri_median", "input_si_sdr", "ideal_si_sdri_mean")


def evaluate(workspace: Workspace, tracker: Tracker, name: str, options: EvaluateOptions, seed: int) -> None:
    model = load_model(workspace.model(name), Separator)
    clips = Clips(workspace.outputs, "test", "stems")
    rows: list[SourceScore] = []
    examples = []
    with atomic_folder(workspace.evaluation(name)) as folder, progress(f"evaluate {name}") as advance:
        for number, case in enumerate(stem_cases(model, clips)):
            rows += (scores := score_case(case, model.stft))
            if number < options.examples:
                examples.append(save_example(folder, case, scores, model.spec.rate_hz))
            advance(number / len(clips), "")
        if not rows:
            raise WeaksepError(
                "No test clip holds two sources. Raise synthesize.scenes.test or synthesize.mean_events."
            )
        summary = summarise_by_class(rows, options.bootstrap_resamples, seed)
        pq.write_table(pa.Table.from_pylist(rows), folder / "sources.parquet")
        save_scatter(folder / "scatter.png", rows)
        write_json(folder / "summary.json", {"data": clips.info.model_dump(), "scores": summary, "examples": examples})

    per_class = {label: scores["si_sdri_mean"] for label, scores in summary["per_class"].items()}
    write_json(workspace.metrics("evaluate", name), {key: summary[key] for key in HEADLINES})
    write_csv(workspace.plot("evaluate", name), ("label", "input_si_sdr", "si_sdri"), rows)
    tracker.log_metrics(_numbers(summary))
    tracker.log_artifact(workspace.evaluation(name))
    print(
        f"{name}: {summary['si_sdri_mean']:.2f} dB mean SI-SDRi over {len(rows)} sources in {len(per_class)} classes."
    )


def _numbers(summary: dict[str, object]) -> dict[str, float]:
    numbers: dict[str, float] = {}
    for key, value in flatten(summary).items():
        numbers |= {f"{key}_low": value[0], f"{key}_high": value[1]} if isinstance(value, list) else {key: value}
    return numbers
