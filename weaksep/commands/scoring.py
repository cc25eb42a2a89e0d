"""`weaksep score`."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Option


def score(
    mixtures: Annotated[Path, Option(metavar="DIR", help="Holds <scene>.wav.")],
    references: Annotated[Path, Option(metavar="DIR", help="Holds the true sources as <scene>/<class>.wav.")],
    estimates: Annotated[Path, Option(metavar="DIR", help="Holds the separated stems as <scene>/<class>.wav.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of a table.")] = False,
) -> None:
    """Score any tool's stems by SI-SDR improvement."""
    from stages.scoring import score_folders
    from weaksep.summary import print_table

    scores, missing = score_folders(mixtures, references, estimates)
    if missing:
        print(f"{len(missing)} missing stems count as silent (-50 dB), such as {missing[0]}.", file=sys.stderr)
    if as_json:
        print(json.dumps(scores))
        return
    figures = [
        *scores["per_class"].items(),
        ("all, mean", scores["si_sdri_mean"]),
        ("all, median", scores["si_sdri_median"]),
    ]
    print_table("", [{"Class": label, "SI-SDRi (dB)": f"{value:.2f}"} for label, value in figures])
    print(f"{scores['sources']} sources, with a mean input SI-SDR of {scores['input_si_sdr']:.2f} dB.")
