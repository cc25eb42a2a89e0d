"""Record runs in MLflow: a parent per pipeline run, and a child per stage."""

import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stages.workspace import NO_TELEMETRY, Workspace

if TYPE_CHECKING:
    from mlflow import MlflowClient

EXPERIMENT = "weaksep"
PIPELINE_TAG = "weaksep.pipeline"


def tracking_uri(workspace: Workspace) -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{workspace.state / 'mlflow.db'}"


def connect(workspace: Workspace) -> tuple["MlflowClient", str]:
    """A client, and the id of the experiment."""
    for variable, value in {**NO_TELEMETRY, "MLFLOW_LOGGING_LEVEL": "WARNING"}.items():
        os.environ.setdefault(variable, value)
    from filelock import FileLock
    from mlflow import MlflowClient

    uri = tracking_uri(workspace)
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME", EXPERIMENT)
    # Two first uses of a SQLite store would race on its migrations.
    with FileLock(workspace.state / "mlflow.lock"):
        client = MlflowClient(uri, uri)
        if experiment := client.get_experiment_by_name(name):
            return client, experiment.experiment_id
        artifacts = None if uri.startswith("http") else (workspace.state / "artifacts").as_uri()
        return client, client.create_experiment(name, artifacts)


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def _key(text: str) -> str:
    """MLflow allows few characters in keys, and none that read as a relative path; class names may hold any."""
    parts = (re.sub(r"[^\w\-. ]|^\.+$", "_", part) or "_" for part in text.split("/"))
    return "/".join(parts)[:250]


class Tracker:
    """One MLflow run."""

    def __init__(self, client: "MlflowClient", run_id: str, parent: "Tracker | None" = None) -> None:
        self._client, self.run_id, self.parent = client, run_id, parent

    def log_settings(self, settings: Mapping[str, Any]) -> None:
        from mlflow.entities import Param

        self._client.log_batch(
            self.run_id, params=[Param(_key(k), str(v)[:6000]) for k, v in flatten(settings).items()]
        )

    def log_metrics(self, metrics: Mapping[str, float], step: int = 0) -> None:
        from mlflow.entities import Metric

        now = int(time.time() * 1000)
        self._client.log_batch(self.run_id, [Metric(_key(key), value, now, step) for key, value in metrics.items()])

    def log_artifact(self, path: Path) -> None:
        self._client.log_artifact(self.run_id, str(path))

    def register_model(self, name: str, path: Path) -> None:
        from mlflow.exceptions import MlflowException

        self._client.log_artifact(self.run_id, str(path), "model")
        try:
            self._client.create_registered_model(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        source = f"{self._client.get_run(self.run_id).info.artifact_uri}/model"
        self._client.create_model_version(name, source, self.run_id)


@contextmanager
def track_stage(
    workspace: Workspace, stage: str, pipeline: str, settings: Mapping[str, Any], tags: Mapping[str, str]
) -> Iterator[Tracker]:
    """A child run under the parent of `pipeline`, which the first stage to run creates with every setting.

    No process outlives the stages of a plain `dvc repro`, so each stage closes the parent as if it were the last.
    """
    client, experiment = connect(workspace)
    if found := client.search_runs([experiment], f"tags.`{PIPELINE_TAG}` = '{pipeline}'", max_results=1):
        parent = Tracker(client, found[0].info.run_id)
        client.update_run(parent.run_id, "RUNNING")
    else:
        shared = {key: value for key, value in tags.items() if not key.startswith("data.")}
        name = f"{settings['corpus']['name']} {time.strftime('%Y-%m-%d %H:%M:%S')}"
        run = client.create_run(experiment, tags={**shared, PIPELINE_TAG: pipeline}, run_name=name)
        parent = Tracker(client, run.info.run_id)
        parent.log_settings(settings)
    child = client.create_run(experiment, tags={**tags, "mlflow.parentRunId": parent.run_id}, run_name=stage)
    status = "FAILED"
    try:
        yield Tracker(client, child.info.run_id, parent)
        status = "FINISHED"
    except KeyboardInterrupt:
        status = "KILLED"
        raise
    finally:
        for run_id in (child.info.run_id, parent.run_id):
            client.set_terminated(run_id, status)
