"""The --model flag, which every command that uses a model shares."""

from typing import Annotated

from typer import Option

ModelChoice = Annotated[
    str | None,
    Option(help="A model file, the name of one of this workspace's separators, or a shipped one: everyday or esc10."),
]
