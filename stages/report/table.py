"""The score tables, as the terminal, Prefect and the report show them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from stages.results import read_json
from stages.workspace import Workspace

Summaries = dict[str, dict[str, Any]]

PROTOCOL_TITLES = {"stems": "against the true sources", "pairs": "on sums of two held-out clips"}
NOTHING_SCORED = (
    "Nothing could be scored: the test split has no stems, and no two clips whose tags are disjoint. "
    "Add recordings in which the classes occur apart."
)


class ScoreTable(NamedTuple):
    protocol: str
    title: str
    scores: dict[str, dict[str, Any]]
    """By method."""

    @property
    def marks(self) -> dict[str, Any]:
        """Any method's scores, for the figures that all of them share."""
        return next(iter(self.scores.values()))

    @property
    def rows(self) -> list[dict[str, str]]:
        """A row per method, then the mixture and the ideal ratio mask as the lower and upper marks."""
        rows = [
            (
                name,
                scores["si_sdri_mean"],
                "{:.2f} to {:.2f}".format(*scores["mean_interval"]),
                scores["si_sdri_median"],
            )
            for name, scores in self.scores.items()
        ]
        rows.append(("mixture", 0, "", 0))
        rows.append(("ideal ratio mask", self.marks["ideal_si_sdri_mean"], "", self.marks["ideal_si_sdri_median"]))
        return [
            {
                "Method": name,
                "Mean SI-SDRi": f"{mean:.2f}",
                "95% interval": interval,
                "Median": f"{median:.2f}",
                "Mean SI-SDR": f"{self.marks['input_si_sdr'] + mean:.2f}",
            }
            for name, mean, interval, median in rows
        ]


def read_summaries(workspace: Workspace, names: Iterable[str]) -> Summaries:
    return {name: read_json(workspace.evaluation(name) / "summary.json") for name in names}


def describe_data(summaries: Summaries) -> str:
    data = next(iter(summaries.values()))["data"]
    return f"{data['corpus']} (synthetic sounds)" if data["synthetic"] else str(data["corpus"])


def score_tables(summaries: Summaries) -> list[ScoreTable]:
    """One for each protocol that any method was scored by."""
    tables = [
        ScoreTable(
            protocol,
            f"{describe_data(summaries)}: dB {title}",
            {name: summary["scores"][protocol] for name, summary in summaries.items() if protocol in summary["scores"]},
        )
        for protocol, title in PROTOCOL_TITLES.items()
    ]
    return [table for table in tables if table.scores]
