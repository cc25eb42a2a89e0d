"""Run the flow against the right Prefect server."""

import os
import time
from contextlib import AbstractContextManager
from typing import Any

from filelock import FileLock, Timeout

from flows.graph import read_graph
from flows.servers import HOST, prefect_api, prefect_environment
from sepmodels.errors import WeaksepError
from stages.workspace import Workspace

RECORDING_SECONDS = 15


def run_lock(workspace: Workspace) -> AbstractContextManager[object]:
    """Held for a whole run, from before its settings are written."""
    (folder := workspace.root / ".dvc" / "tmp").mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(folder / "weaksep-run.lock").acquire(timeout=0)
    except Timeout as error:
        raise WeaksepError(f"Another run is using {workspace.root}. Wait for it, or use another workspace.") from error


def run_pipeline(workspace: Workspace, title: str) -> None:
    # A graph that DVC refuses is no run to record.
    read_graph(workspace)
    with prefect_api(workspace) as api:
        # Prefect reads its settings when it is imported.
        os.environ.update(prefect_environment(workspace), PREFECT_API_URL=api)
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ["no_proxy"] = ",".join(
            filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), HOST])
        )
        from flows.pipeline import pipeline

        _check_server(api)
        try:
            name = f"{title} {time.strftime('%Y-%m-%d %H:%M:%S')}"
            state = pipeline.with_options(flow_run_name=name)(workspace.root, return_state=True)
        finally:
            _flush()
        _wait_until_recorded(state.state_details.flow_run_id)
    if not state.is_completed():
        reason = (state.message or "").split(". ")[0].rstrip(".")
        raise WeaksepError(f"{reason}. Finished stages are kept; `weaksep run` carries on from there.")


def _check_server(api: str) -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if client.api_healthcheck():
            raise WeaksepError(f"The Prefect server at {api} does not answer. Start it, or unset PREFECT_API_URL.")


def _flush() -> None:
    """Logs and task states leave in the background, and must be out before a temporary server stops."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(RECORDING_SECONDS)
    EventsWorker.drain_all(RECORDING_SECONDS)


def _wait_until_recorded(flow_run_id: Any) -> None:
    """The server, in turn, stores task states a little after it gets them."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId

    deadline = time.monotonic() + RECORDING_SECONDS
    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run_id]))
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            tasks = client.read_task_runs(flow_run_filter=this_run)
            finished = [task for task in tasks if task.state and task.state.is_final()]
            if any(task.name == "report" or (task.state and task.state.is_failed()) for task in finished):
                return
            time.sleep(0.2)
