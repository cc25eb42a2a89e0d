"""The flags that settle what a label file leaves open. `weaksep labels` and `weaksep init` share them."""

from typing import Annotated

from typer import Option

FileColumn = Annotated[str | None, Option(metavar="NAME", help="The column that names the recordings.")]
LabelColumns = Annotated[
    list[str] | None,
    Option("--label-column", metavar="NAME", help="A column of labels, or a class's 0/1 column. Repeatable."),
]
OnsetColumn = Annotated[str | None, Option(metavar="NAME", help="The column of start times, or `none`.")]
OffsetColumn = Annotated[str | None, Option(metavar="NAME", help="The column of end times.")]
ListSeparator = Annotated[
    str | None, Option(metavar="TEXT", help="What stands between the labels in a cell, or `none`.")
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The encoding of a file that is not Unicode, such as cp1250.")
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet that holds the labels.")]


def given(**flags: object) -> dict[str, object]:
    return {name: value for name, value in flags.items() if value}
