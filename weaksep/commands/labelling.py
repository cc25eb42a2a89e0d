"""Commands that show how a user's labels and recordings were understood."""

import sys
from contextlib import chdir
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

from stages.runtime.workspace import Workspace
from weaksep.commands.label_flags import with_label_flags
from weaksep.commands.label_table import print_labels


@with_label_flags
def labels(
    path: Annotated[Path, Argument(metavar="FILE", help="A label file, a folder of them, or a folder per class.")],
    **flags: Any,
) -> None:
    """Print what a label file says, as CSV: file,label,onset,offset. Times are seconds, and empty for a tag."""
    from sepio.labels.reading import read_labels
    from sepio.labels.records import LabelOptions

    understood = read_labels(path, LabelOptions(**flags))
    print(*understood.account, sep="\n", file=sys.stderr)
    for note in understood.notes:
        print(f"Note: {note}", file=sys.stderr)
    print_labels(row[:4] for row in understood.rows)


def check() -> None:
    """Check the workspace's recordings and labels. `weaksep run` does this too, and stops at any error."""
    from sepio.labels.reading import read_labels
    from stages.data.corpora.own import OwnRecordings
    from stages.ingest.kept_splits import with_earlier_splits
    from stages.settings.schema import load_settings

    workspace = Workspace.find()
    settings = load_settings(workspace.params)
    with chdir(workspace.root):
        if not isinstance(settings.corpus, OwnRecordings):
            summary = settings.corpus.summary(settings.seed, settings.audio)
            print(f"The settings hold, and the {settings.corpus.name} corpus lists {summary}.")
            return
        settings.corpus.inputs()
        if settings.corpus.has_labels:
            print(*read_labels(settings.corpus.label_source, settings.corpus).account, sep="\n", flush=True)
        survey = with_earlier_splits(workspace, settings.corpus, settings.seed).survey(settings.seed, settings.audio)
    print(survey.describe())
    if survey.errors:
        raise Exit(1)
