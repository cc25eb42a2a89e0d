"""`weaksep separate`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option

EVENT_FORMATS = ("raven", "audacity")


def separate(
    inputs: Annotated[list[Path], Argument(metavar="INPUT...", help="Audio or video files, or folders of them.")],
    model: Annotated[
        str | None, Option(help="A model file, or the name of one of this workspace's separators.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Stems go to DIR/<input's name>/<class>.wav.")] = Path("separated"),
    every_class: Annotated[bool, Option("--all", help="Also write the classes that were found absent.")] = False,
    only: Annotated[list[str] | None, Option(metavar="CLASS", help="Write just this class. Repeatable.")] = None,
    remove: Annotated[
        list[str] | None, Option(metavar="CLASS", help="Write the input without this class. Repeatable.")
    ] = None,
    events: Annotated[
        Literal["raven", "audacity"] | None,
        Option(case_sensitive=False, help="Also write when each class sounds. On its own, it means raven."),
    ] = None,
    audio_format: Annotated[
        Literal["wav", "flac"],
        Option("--format", case_sensitive=False, help="Float WAV, which never clips, or 24-bit FLAC."),
    ] = "wav",
) -> None:
    """Split recordings into a file per class. With background.wav, the files sum to the input."""
    from weaksep.models import find_model, load_separator
    from weaksep.separation.batch import separate_files
    from weaksep.separation.request import Request

    request = Request(every_class, only or (), remove or (), audio_format, events)
    done, failed = separate_files(load_separator(find_model(model)), inputs, out, request)
    print(f"Separated {done} of {done + failed} files into {out}.", file=sys.stderr)
    if failed:
        raise Exit(1)


def with_default_events(arguments: list[str]) -> list[str]:
    """Typer has no options whose value may be left out."""
    followers = [*arguments[1:], ""]
    return [
        f"--events={EVENT_FORMATS[0]}" if argument == "--events" and follower.lower() not in EVENT_FORMATS else argument
        for argument, follower in zip(arguments, followers, strict=False)
    ]
