"""Separate arrays and detect events from Python. Importing this loads neither torch nor NumPy."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, cast

from sepmodels.base.classes import BACKGROUND
from sepmodels.base.errors import WeaksepError

if TYPE_CHECKING:
    import numpy as np
    import pyarrow as pa
    from numpy.typing import ArrayLike, NDArray

    from sepmodels.files.model_file import AnySeparator
    from sepmodels.inference.streaming import Splitter
    from weaksep.detection.model_file import ModelFile

MOST_CHANNELS = 64

Paths = str | PathLike[str] | Iterable[str | PathLike[str]]


class Model:
    """A trained separator. Get one from `load`."""

    def __init__(self, separator: AnySeparator, file: ModelFile | None = None) -> None:
        self._separator, self._file = separator, file

    @property
    def classes(self) -> tuple[str, ...]:
        """What `separate` returns besides `background`: the classes, or for a large query model their top level."""
        return tuple(name for name in self._separator.splitter().spec.classes if name != BACKGROUND)

    @property
    def rate(self) -> int:
        """The working rate in Hz. Sound above half of it goes to `background`."""
        return self._separator.spec.rate_hz

    def separate(
        self, audio: ArrayLike, rate: int, *, only: str | Iterable[str] = (), like: Paths = ()
    ) -> dict[str, NDArray[np.float32]]:
        """Split a recording into a stem per class, and `background` for all the rest.

        Args:
            audio: (sample,), or (sample, channel) as soundfile gives it. (channel, sample) is recognised when it
                has more than 64 samples. Values keep their scale, whatever their type.
            rate: Its sample rate in Hz.
            only: Return just these classes, or nodes of the model's ontology, as `--only` does.
            like: For a query separator, files or folders of examples. What sounds like them is returned as `like`.

        Returns:
            A float32 array per class, shaped like `audio`. Without `only` and `like`, together they sum to it.

        Raises:
            WeaksepError: If the audio is empty, is not finite or has another shape, if the rate is not positive, or
                if the model cannot give what is asked for.
        """
        import numpy as np

        from sepmodels.inference.streaming import separate_array

        samples, channels_first = _checked(audio, rate)
        examples = _paths(like, "`like`", "Give the paths of files or folders.")
        splitter, rows_of = self._asking([only] if isinstance(only, str) else list(only), examples)
        rows = separate_array(splitter, np.atleast_2d(samples) if channels_first else samples.T, rate)
        stems = {label: rows[own[0]] if len(own) == 1 else rows[own].sum(axis=0) for label, own in rows_of.items()}
        return {label: stem.reshape(samples.shape) if channels_first else stem.T for label, stem in stems.items()}

    def detect(
        self,
        inputs: Paths | ArrayLike,
        rate: int | None = None,
        *,
        out: str | PathLike[str] | None = None,
        min_confidence: float | None = None,
        timezone: str | None = None,
        clock_zone: str | None = None,
        time_from: str | None = None,
        time_format: str | None = None,
        site: str | None = None,
        site_from: str | None = None,
        site_depth: int | None = None,
        parquet: bool = False,
        raven: bool = False,
        max_clips: int = 0,
        page: bool = True,
        dask: str | None = None,
    ) -> pa.Table:
        """Find the events in recordings, as `weaksep detect` does. The keywords are that command's options.

        Args:
            inputs: Files or folders. With `rate`, it is one recording's samples, as `separate` takes them.
            out: Write the command's output folder, from which a later call resumes. Without it, nothing is kept.

        Returns:
            The rows of detections.csv as a pyarrow table; see its `to_pandas` and `to_pylist`. Samples have no file,
            site or clock time. A bad file is named on stderr and passed over.

        Raises:
            WeaksepError: If an input is missing, none can be read, or an option is wrong.
        """
        from tempfile import TemporaryDirectory

        from weaksep.detection.clock import Clock
        from weaksep.detection.command import Options, detect_into
        from weaksep.detection.sites import Sites
        from weaksep.detection.tables import read_batches
        from weaksep.detection.workers import Workers

        clock, sites = Clock.parse(time_from, time_format, clock_zone, timezone), Sites(site, site_from, site_depth)
        if out is None and (parquet or raven or max_clips):
            raise WeaksepError("`parquet`, `raven` and `max_clips` write files. Give a folder as `out`.")
        if max_clips < 0:
            raise WeaksepError(f"`max_clips` is {max_clips}. Give the number of clips for each class, or 0.")
        if rate is not None:
            if isinstance(inputs, str | PathLike):
                raise WeaksepError("A file gives its own sample rate. Leave out `rate`.")
            if out is not None or dask or (clock, sites) != (Clock(), Sites()):
                raise WeaksepError("Samples take only `min_confidence`. For the other options, give files.")
            return self._detect_in_samples(cast("ArrayLike", inputs), rate, min_confidence)
        if dask and not self._file:
            raise WeaksepError("Dask's workers need the model's file. Open it with `weaksep.load`.")
        paths = _paths(inputs, "`inputs`", "Give the paths of files or folders, or samples and their `rate`.")
        options = Options(min_confidence, clock, sites, parquet, raven, page and out is not None, max_clips)
        with (
            TemporaryDirectory() if out is None else nullcontext(out) as folder,
            detect_into(Path(folder), self._separator, paths, options, Workers(self._file, dask)) as season,
        ):
            return read_batches(season).read_all()

    def _detect_in_samples(self, audio: ArrayLike, rate: int, min_confidence: float | None) -> pa.Table:
        import numpy as np

        from weaksep.detection.events import Threshold, analyse, class_splitter
        from weaksep.detection.tables import arrow_batches, event_row

        samples, channels_first = _checked(audio, rate)
        threshold = Threshold.of(model := class_splitter(self._separator), min_confidence)
        result = analyse(model, lambda: [np.atleast_2d(samples) if channels_first else samples.T], rate, threshold)
        rows = ((None, None, None, *event_row(event)) for event in result.events if threshold.passes(event))
        return arrow_batches(rows).read_all()

    def _asking(self, only: list[str], like: list[Path]) -> tuple[Splitter, dict[str, list[int]]]:
        """What to ask of the model, and the rows of its answer that each stem sums."""
        from sepio.audio import AudioFile
        from weaksep.separation.planning import make_plan
        from weaksep.separation.request import Request

        if like and not self._separator.spec.takes_queries:
            raise WeaksepError("`like` needs a query separator. Load one, or name a class with `only`.")
        plan = make_plan(self._separator, Request(every_class=True, only=only, like=like), {})
        # Without labels, the plan is the same for every recording.
        planned = plan(AudioFile(Path(), self.rate, 1, 0, None))
        labels = {name: label for label, name in planned.outputs.file_stems.items()}
        return planned.splitter, {labels[name]: rows for name, rows in planned.outputs.files(()).items()}


def _checked(audio: ArrayLike, rate: int) -> tuple[NDArray[np.float32], bool]:
    """Also whether its last axis is time."""
    import numpy as np

    samples = np.asarray(audio, np.float32)
    if samples.ndim not in (1, 2) or not samples.size or (samples.ndim == 2 and min(samples.shape) > MOST_CHANNELS):
        raise WeaksepError(f"The audio has shape {samples.shape}. Give (samples,) or (samples, channels), not empty.")
    if not np.isfinite(samples).all():
        raise WeaksepError("The audio holds NaN or infinite samples. Replace them, as with numpy.nan_to_num.")
    if not rate >= 1:
        raise WeaksepError(f"The rate is {rate}. Give the sample rate in Hz, such as 44100.")
    return samples, samples.ndim == 1 or samples.shape[1] > MOST_CHANNELS


def _paths(given: object, argument: str, remedy: str) -> list[Path]:
    paths = []
    for each in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if not isinstance(each, str | PathLike):
            raise WeaksepError(f"{argument} holds a value of type {type(each).__name__}. {remedy}")
        paths.append(Path(each))
    return paths


def load(model: str | PathLike[str] = "esc10", *, plugins: Paths = ()) -> Model:
    """Open a model, on a GPU if there is one. No code in its file is run.

    Args:
        model: A model file, the name of a separator of the current workspace, or a shipped model: `esc10`, or
            `everyday`, which knows speech and fifty other sounds and is for non-commercial use.
        plugins: The Python files that define its network, if that is not part of weaksep. They are run. For a model of
            the current workspace, the default is those that params.yaml lists.

    Raises:
        WeaksepError: If the file is missing, damaged or from a newer weaksep, or needs a plugin that is not given.
    """
    from weaksep.detection.model_file import ModelFile
    from weaksep.models import find_model, load_on_best_device, present_path

    path = find_model(model) if isinstance(model, str) else present_path(Path(model))
    plugin_files = _paths(plugins, "`plugins`", "Give the paths of files.")
    return Model(load_on_best_device(path, plugin_files), ModelFile.of(path, plugin_files))
