"""Read the graph from DVC."""

from graphlib import TopologicalSorter

from dvc.exceptions import DvcException
from dvc.repo import Repo

from sepmodels.errors import WeaksepError
from stages.workspace import Workspace


def read_graph(workspace: Workspace) -> dict[str, list[str]]:
    """Each stage with those that it needs, in an order in which they can run."""
    try:
        with Repo(str(workspace.root)) as repo:
            graph = repo.index.graph
            # `dvc add` files are nodes too, but have nothing to run.
            needs = {
                stage.addressing: [other.addressing for other in graph[stage] if other.cmd]
                for stage in graph
                if stage.cmd
            }
    except DvcException as error:
        raise WeaksepError(f"DVC cannot read the pipeline: {error}") from error
    return {stage: needs[stage] for stage in TopologicalSorter(needs).static_order()}


def is_current(workspace: Workspace, stage: str) -> bool:
    """Whether DVC would skip the stage; asking here saves starting a process for it."""
    try:
        with Repo(str(workspace.root)) as repo:
            return not repo.status([stage])
    except DvcException:
        return False
