"""Arbimon's pattern matching exports, and the RFCx tables of true and false positives that were made from them."""

from sepio.labels.document import Document
from sepio.labels.table import Table


def read(document: Document) -> Table | None:
    table = document.table
    if table.has("recording", "x1", "x2") and (species := table.find("species", "scientific name")):
        if not table.find("validated", "songtype", "y1"):
            return None
        return table.read_as(
            "an Arbimon export",
            file_column="recording",
            label_columns=(species,),
            onset_column="x1",
            offset_column="x2",
            presence_column=table.find("validated"),
        )
    if table.has("recording id", "species id", "songtype id", "t min", "t max"):
        # The two tables differ only in their names.
        if document.path.stem.endswith("_fp"):
            table = table.adding("false positive", ["1"] * len(table.rows), [])
        return table.read_as("an RFCx table", label_columns=("species_id",))
    return None
