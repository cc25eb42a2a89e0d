"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import os
import signal
import sys

import typer

from sepmodels.errors import WeaksepError
from weaksep.commands import importing, labelling, pipeline, scoring, separating, tagging

app = typer.Typer(
    help="Train audio source separators from weak labels.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    pipeline.init,
    labelling.labels,
    labelling.check,
    pipeline.run,
    pipeline.ui,
    separating.separate,
    tagging.tag,
    scoring.score,
    scoring.benchmark,
    pipeline.jams,
):
    app.command()(command)
app.command("import")(importing.import_checkpoint)
app.command(hidden=True)(pipeline.stage)


def main() -> None:
    # Stopping by SIGTERM cleans up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(separating.spell_out(sys.argv[1:]), prog_name="weaksep")
    except (WeaksepError, OSError) as error:
        if os.environ.get("WEAKSEP_DEBUG"):
            raise
        sys.exit(f"Error: {error}")
