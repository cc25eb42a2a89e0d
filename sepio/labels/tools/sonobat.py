"""SonoBat's batch and vetting tables, which have a row for each recording."""

from dataclasses import replace

from sepio.labels.document import Document
from sepio.labels.table import Table
from sepio.labels.tools.identifications import identified
from sepio.labels.values import is_missing, parse_number
from sepio.labels.vocabulary import plain

TOOL = "SonoBat results"
SIDE_FILES = r".*BatchSummary.*"


def read(document: Document) -> Table | None:
    table = document.table
    if not (accepted := table.find("spp accp", "sppaccp")):
        return None
    table = replace(table, only_named=True).read_as(TOOL, onset_column="none", presence_column="none")
    manual = table.find("species manual id")
    if chosen := document.options.label_columns:
        if len(chosen) > 1 or (heading := table.find(plain(chosen[0]))) not in (accepted, manual) or not heading:
            return table
        if heading == manual:
            return identified(table.adding(heading, _filled(table, heading), [heading]), manual, None)
        manual = None

    names = _filled(table, accepted)
    high, low = table.find("hi f", "hif"), table.find("lo f", "lof")
    if high and low:
        # It marks the frequency group of whatever it takes for a bat, even where it accepts no species.
        signs = zip(*(_filled(table, heading) for heading in (high, low, table.find("spp"))), strict=True)
        names = [name or ("NoID" if any(own) else "Noise") for name, own in zip(names, signs, strict=True)]
    table = table.adding(accepted, names, [accepted])
    if manual:
        table = table.adding(manual, _filled(table, manual), [manual])
    # '~Prob' has the same plain name, and belongs to the guess under '~Spp'.
    if probability := next((heading for heading in table.headings if heading.casefold() == "prob"), None):
        numbers = ["" if parse_number(cell) is None else cell for cell in table.cells(probability)]
        table = table.adding(probability, numbers, [probability])
    return identified(table, manual, accepted, probability)


def _filled(table: Table, heading: str | None) -> list[str]:
    """Some versions write an x where others leave the cell empty."""
    return ["" if is_missing(cell) or cell in ("x", "0") else cell for cell in table.cells(heading)]
