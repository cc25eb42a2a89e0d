"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import errno
import gc
import io
import os
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from sepmodels.base.errors import WeaksepError
from weaksep.commands import (
    cleaning,
    detecting,
    exporting,
    importing,
    initialising,
    labelling,
    listing,
    operating,
    pipeline,
    reviewing,
    scoring,
    separating,
    sweeping,
    tagging,
)

FULL_DISK = "The disk is full. Free some space (`weaksep clean` keeps the models), and repeat the command."

app = typer.Typer(
    help="Train audio source separators from weak labels.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    initialising.init,
    labelling.labels,
    labelling.check,
    pipeline.run,
    reviewing.review,
    sweeping.compare,
    sweeping.cross_validate,
    sweeping.sweep,
    pipeline.ui,
    separating.separate,
    detecting.detect,
    tagging.tag,
    listing.models,
    exporting.export,
    scoring.score,
    scoring.benchmark,
    pipeline.jams,
    pipeline.shards,
    cleaning.clean,
    operating.upload,
    operating.doctor,
):
    app.command()(command)
app.command("import")(importing.import_checkpoint)
app.command(hidden=True)(pipeline.stage)


@app.command(hidden=True)
def warm(descriptor: int, fresh: Annotated[Path | None, typer.Argument()] = None) -> None:
    """Run the stages that are handed over on this socket. This is what `run` starts."""
    from flows.warm import serve
    from stages.runtime.workspace import Workspace

    serve(descriptor, Workspace(fresh) if fresh else None, main)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"weaksep {metadata.version('weaksep')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def _print_any_text() -> None:
    """On Windows, output to a pipe or a file would be in a code page, which lacks the letters of most languages."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def main() -> None:
    _print_any_text()
    # Stopping by SIGTERM cleans up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(separating.spell_out(sys.argv[1:]), prog_name="weaksep")
    except (WeaksepError, OSError) as error:
        if os.environ.get("WEAKSEP_DEBUG"):
            raise
        full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        sys.exit(f"Error: {FULL_DISK if full else error}")
    finally:
        # Otherwise Python spends up to two seconds on its way out, collecting what torch and its kin imported.
        gc.freeze()
