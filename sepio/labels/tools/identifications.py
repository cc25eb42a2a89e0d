"""What the tools for bat calls share: a person's identification overrides the classifier's."""

from dataclasses import replace

from sepio.labels.table import Table

NO_CLASS = frozenset({"noise"})
# A bat that nobody could name.
NO_ID = frozenset({"noid", "no id"})


def identified(table: Table, manual: str | None, automatic: str | None, confidence: str | None = None) -> Table:
    """The arguments are headings. `confidence` is the classifier's. A row without any ID counts as NoID."""
    by_hand = table.cells(manual)
    names = [own or guess or "NoID" for own, guess in zip(by_hand, table.cells(automatic), strict=True)]
    rules = {**table.rules, "list_separator": ","}
    if automatic and confidence:
        rules["confidence_column"] = scores_heading = f"{confidence} of {automatic}"
        scores = ["" if own else cell for own, cell in zip(by_hand, table.cells(confidence), strict=True)]
        table = table.adding(scores_heading, scores, [confidence])
    heading = f"{manual}, or else {automatic}" if manual and automatic else manual or automatic or ""
    table = table.adding(heading, names, [manual, automatic])
    return replace(table, rules=rules | {"label_columns": (heading,)}, worded=True, no_class=NO_CLASS, no_id=NO_ID)
