"""Score every test source by each protocol that the data allows, and write the summary, plots and examples."""

from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sepmodels.base.atomic import atomic_folder
from stages.data.dataset.manifests import read_manifest
from stages.evaluate.examples import save_example
from stages.evaluate.figures import save_scatter
from stages.evaluate.paper_metrics import summarise_paper_rows
from stages.evaluate.protocols import Evaluation
from stages.evaluate.scores import SourceScore, summarise_by_class
from stages.runtime.fanout import fan_out
from stages.runtime.workspace import Workspace
from stages.settings.evaluation import EvaluateOptions
from stages.tracking.dvc_files import write_csv, write_json
from stages.tracking.tracker import Tracker, flatten

HEADLINES = ("si_sdri_mean", "si_sdri_median", "sdri_mean", "input_si_sdr", "ideal_si_sdri_mean")


def evaluate(
    workspace: Workspace,
    tracker: Tracker,
    name: str,
    learns_from: str,
    options: EvaluateOptions,
    seed: int,
    stationary_classes: tuple[str, ...] | None = None,
) -> None:
    info = read_manifest(workspace.outputs / "audio").info
    evaluation = Evaluation(workspace, name, learns_from, options, seed)
    parts = evaluation.parts()
    results = fan_out(f"evaluate {name}", evaluation.score, parts, workspace.work, uses_torch=True)
    rows: dict[str, list[SourceScore]] = {}
    for part, result in zip(parts, results, strict=True):
        if result.sources:
            rows.setdefault(part.protocol, []).extend(result.sources)
    papers = [row for result in results for row in result.papers]

    with atomic_folder(workspace.evaluation(name)) as folder:
        first = next(iter(rows), None)
        cases = (
            case
            for part in parts
            if part.protocol == first
            for case in evaluation.cases(part)
            if len(case.references) > 1
        )
        examples = [
            save_example(folder, case, evaluation.score_case(case), info.rate_hz)
            for case in islice(cases, options.examples)
        ]
        figures = summarise_paper_rows(papers)
        scores = {key: summarise_by_class(each, options.bootstrap_resamples, seed) for key, each in rows.items()}
        table = pa.Table.from_pylist([{"protocol": protocol, **row} for protocol in rows for row in rows[protocol]])
        pq.write_table(table, folder / "sources.parquet")
        if leading := next(iter(rows.values()), []):
            save_scatter(folder / "scatter.png", leading, info.names())
        recordings = evaluation.on_recordings(folder, stationary_classes)
        write_json(
            folder / "summary.json",
            {"data": info.model_dump(), "scores": scores, "paper_figures": figures, "examples": examples}
            | ({"recordings": recordings} if recordings else {}),
        )

    lead = {"recordings": recordings["figures"]} if recordings else {}
    write_json(
        workspace.metrics("evaluate", name),
        lead | {key: {k: each[k] for k in HEADLINES} for key, each in scores.items()} | figures,
    )
    write_csv(workspace.plot("evaluate", name), ("label", "input_si_sdr", "si_sdri"), leading)
    tracker.log_metrics(_numbers(lead | scores | figures))
    tracker.log_artifact(workspace.evaluation(name))
    if recordings:
        if tested := recordings["checked"]["test"]:
            print(f"{name}: {_in_words(recordings['figures'])}, on {tested} test recordings.")
        return
    for protocol, summary in scores.items():
        print(
            f"{name}: {summary['si_sdri_mean']:.2f} dB mean SI-SDRi on {protocol}, over {summary['sources']} sources."
        )


def _in_words(figures: dict[str, Any]) -> str:
    """Without the separation, which misleads apart from the caveats of the closing table."""
    return f"{figures['right']} of {figures['labelled']} labels are found, in {figures['written']} stems"


def _numbers(scores: dict[str, Any]) -> dict[str, float]:
    numbers: dict[str, float] = {}
    for key, value in flatten(scores).items():
        numbers |= {f"{key}_low": value[0], f"{key}_high": value[1]} if isinstance(value, list) else {key: value}
    return numbers
