"""Commands for running at scale."""

from typing import Annotated

from typer import Argument, Exit

from stages.runtime.workspace import Workspace


def upload(url: Annotated[str, Argument(help="Such as s3://bucket/shards.")]) -> None:
    """Copy the workspace's shards to object storage, for machines that lack them to stream."""
    from stages.data.dataset.remote import SHARDS_VARIABLE, upload_shards

    copied, total = upload_shards(Workspace.find().outputs, url)
    print(
        f"Copied {copied} of {total} shards; the others were there. To stream them, set {SHARDS_VARIABLE} to that URL."
    )


def doctor() -> None:
    """Check the installation, device, disk, settings and servers, and name remedies."""
    from weaksep.doctor import examine

    healthy = True
    for finding in examine(Workspace.find(or_here=True)):
        print(f"{finding.status:8}{finding.subject}: {finding.text}", flush=True)
        healthy &= finding.status != "PROBLEM"
    if not healthy:
        raise Exit(1)
