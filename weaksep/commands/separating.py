"""`weaksep separate`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option


def separate(
    inputs: Annotated[list[Path], Argument(metavar="INPUT...", help="Audio files, or folders of them.")],
    model: Annotated[Path, Option(help="A model file.")],
    out: Annotated[Path, Option(metavar="DIR", help="Stems go to DIR/<input's name>/<class>.wav.")] = Path("separated"),
    every_class: Annotated[bool, Option("--all", help="Also write the classes that were found absent.")] = False,
) -> None:
    """Split recordings into a file per class."""
    from sepmodels.model_file import load_model
    from sepmodels.separator import Separator
    from weaksep.separation.batch import separate_files
    from weaksep.separation.request import Request

    done, failed = separate_files(load_model(model, Separator), inputs, out, Request(every_class))
    print(f"Separated {done} of {done + failed} files into {out}.", file=sys.stderr)
    if failed:
        raise Exit(1)
