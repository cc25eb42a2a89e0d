"""For runs without stems: the table of how each class fares on the test recordings."""

from typing import Any, NamedTuple

from stages.data.dataset.records import DatasetInfo
from stages.report.table import Summaries

LEGEND = (
    "Found in: of the recordings with the label, those in which the model reports the class. "
    "False alarms: of those without the label, those in which it does. "
    "Noise removed: how much cleaner a call comes out than it went in; 0 dB is no help, and 10 dB leaves a tenth. "
    "Its 90% interval is in brackets."
)
NO_TEST = "No labelled recording is held out, so there are no scores. `weaksep review` can measure the precision."
MOST_CONFUSIONS = 10


class ClassTable(NamedTuple):
    method: str
    review: dict[str, Any]
    names: dict[str, str]

    @property
    def tested(self) -> int:
        return int(self.review["checked"]["test"])

    @property
    def title(self) -> str:
        return f"{self.method}: on {self.tested} test recordings"

    @property
    def overlap(self) -> str:
        """Why the figures may flatter, or else nothing."""
        return str(self.review.get("overlap", ""))

    @property
    def rows(self) -> list[dict[str, str]]:
        """A row per class, then one over all of them."""
        figures, verdicts = self.review["figures"], self.review["verdicts"]
        rows = [_row(self.names[label], each, verdicts[label]) for label, each in figures["per_class"].items()]
        total = _row("all classes", figures, {})
        # The classes that cannot be measured are often the poor ones.
        if 0 < (measured := sum("si_sdri_mean" in each for each in figures["per_class"].values())) < len(rows):
            total["Noise removed"] += f", from only {measured} of the {len(rows)} classes"
        return [*rows, total]

    @property
    def advice(self) -> list[tuple[str, str]]:
        """The name, and what to do, for each class that needs something."""
        return [
            (self.names[label], each["advice"]) for label, each in self.review["verdicts"].items() if each["advice"]
        ]

    @property
    def confusions(self) -> list[str]:
        per_class = self.review["figures"]["per_class"]
        return [
            f"{self.names[reported]} was wrongly reported in {count} of the {per_class[labelled]['labelled']} "
            f"recordings of {self.names[labelled]}."
            for labelled, reported, count in self.review["confusions"][:MOST_CONFUSIONS]
        ]

    @property
    def rows_with_advice(self) -> list[dict[str, str]]:
        advice = [*(each["advice"] for each in self.review["verdicts"].values()), ""]
        return [row | {"What to do": text} for row, text in zip(self.rows, advice, strict=True)]


def _row(name: str, figures: dict[str, Any], verdict: dict[str, Any]) -> dict[str, str]:
    gain = f"about {round(figures['si_sdri_mean'])} dB" if "si_sdri_mean" in figures else "not measured"
    if interval := verdict.get("gain_interval"):
        gain += " ({} to {})".format(*map(round, interval))
    return {
        "Class": name,
        "Is it found?": verdict.get("found", ""),
        "Found in": f"{figures['right']} of {figures['labelled']}",
        "False alarms": f"{figures['written'] - figures['right']} in {figures['unlabelled']}",
        "Is it clean?": verdict.get("clean", ""),
        "Noise removed": gain + ", but it was never heard alone" * verdict.get("with_others", False),
    }


def class_tables(summaries: Summaries) -> list[ClassTable]:
    return [
        ClassTable(name, summary["recordings"], DatasetInfo(**summary["data"]).names())
        for name, summary in summaries.items()
        if "recordings" in summary
    ]
