"""The score table, as the terminal, Prefect and the report show it."""

from collections.abc import Iterable
from typing import Any

from stages.results import read_json
from stages.workspace import Workspace


def read_summaries(workspace: Workspace, names: Iterable[str]) -> dict[str, dict[str, Any]]:
    return {name: read_json(workspace.evaluation(name) / "summary.json") for name in names}


def describe_data(summaries: dict[str, dict[str, Any]]) -> str:
    data = next(iter(summaries.values()))["data"]
    return f"{data['corpus']} (synthetic sounds)" if data["synthetic"] else str(data["corpus"])


def score_table(summaries: dict[str, dict[str, Any]]) -> list[dict[str, str]]:
    """A row per method, then the mixture and the ideal ratio mask as the lower and upper marks."""
    first = next(iter(summaries.values()))["scores"]
    rows = [
        (name, scores["si_sdri_mean"], "{:.2f} to {:.2f}".format(*scores["mean_interval"]), scores["si_sdri_median"])
        for name, summary in summaries.items()
        for scores in [summary["scores"]]
    ]
    rows += [
        ("mixture", 0, "", 0),
        ("ideal ratio mask", first["ideal_si_sdri_mean"], "", first["ideal_si_sdri_median"]),
    ]
    return [
        {
            "Method": name,
            "Mean SI-SDRi": f"{mean:.2f}",
            "95% interval": interval,
            "Median": f"{median:.2f}",
            "Mean SI-SDR": f"{first['input_si_sdr'] + mean:.2f}",
        }
        for name, mean, interval, median in rows
    ]
