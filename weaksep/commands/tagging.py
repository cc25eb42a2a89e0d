"""`weaksep tag`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from sepmodels.base.errors import WeaksepError
from weaksep.commands.label_table import print_labels
from weaksep.commands.model_flag import ModelChoice


def tag(
    inputs: Annotated[list[Path], Argument(metavar="INPUT...", help="Audio or video files, or folders of them.")],
    model: ModelChoice = None,
    threshold: Annotated[
        float | None,
        Option(
            min=0,
            max=1,
            help="The confidence that an event must exceed. By default: a class-wise separator's own, or else 0.2.",
        ),
    ] = None,
) -> None:
    """List what sounds when, as CSV: file,label,onset,offset,confidence. These are a model's guesses.

    --model also takes the file of a tagger that mines anchors. For many recordings, see `weaksep detect`.
    """
    from sepio.audio import open_audio
    from sepmodels.base.allocator import keep_freed_memory
    from sepmodels.base.threads import share_cores
    from weaksep.detection.finding import find_recordings
    from weaksep.models import find_model
    from weaksep.separation.events import find_events, load_tagging_model

    share_cores()
    keep_freed_memory()
    tagger, files = load_tagging_model(find_model(model)), find_recordings(inputs).files
    failed = []

    def rows() -> Iterator[tuple[str, str, float, float, float]]:
        for name, path in files.items():
            try:
                events = find_events(tagger, open_audio(path), threshold)
            except (WeaksepError, OSError) as error:
                print(f"Error: {error}", file=sys.stderr)
                failed.append(name)
                continue
            for onset, offset, label, confidence, _ in events:
                yield name, label, onset, offset, round(float(confidence), 3)

    print_labels(rows(), "confidence")
    if failed:
        raise Exit(1)
