"""Separate arrays from Python. Importing this loads neither torch nor NumPy."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from sepmodels.base.classes import BACKGROUND
from sepmodels.base.errors import WeaksepError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from sepmodels.files.model_file import AnySeparator

MOST_CHANNELS = 64


class Model:
    """A trained separator. Get one from `load`."""

    def __init__(self, separator: AnySeparator) -> None:
        self._separator = separator

    @property
    def classes(self) -> tuple[str, ...]:
        """What `separate` returns besides `background`: the classes, or for a large query model their top level."""
        return tuple(name for name in self._separator.splitter().spec.classes if name != BACKGROUND)

    @property
    def rate(self) -> int:
        """The working rate in Hz. Sound above half of it goes to `background`."""
        return self._separator.spec.rate_hz

    def separate(self, audio: ArrayLike, rate: int) -> dict[str, NDArray[np.float32]]:
        """Split a recording into a stem per class, and `background` for all the rest.

        Args:
            audio: (sample,), or (sample, channel) as soundfile gives it. (channel, sample) is recognised when it
                has more than 64 samples. Values keep their scale, whatever their type.
            rate: Its sample rate in Hz.

        Returns:
            A float32 array per class, shaped like `audio`. Together they sum to it.

        Raises:
            WeaksepError: If the audio is empty, is not finite or has another shape, or the rate is not positive.
        """
        import numpy as np

        from sepmodels.inference.streaming import separate_array

        samples = np.asarray(audio, np.float32)
        if samples.ndim not in (1, 2) or not samples.size or (samples.ndim == 2 and min(samples.shape) > MOST_CHANNELS):
            raise WeaksepError(
                f"The audio has shape {samples.shape}. Give (samples,) or (samples, channels), not empty."
            )
        if not np.isfinite(samples).all():
            raise WeaksepError("The audio holds NaN or infinite samples. Replace them, as with numpy.nan_to_num.")
        if not rate >= 1:
            raise WeaksepError(f"The rate is {rate}. Give the sample rate in Hz, such as 44100.")

        channels_first = samples.ndim == 1 or samples.shape[1] > MOST_CHANNELS
        splitter = self._separator.splitter()
        names = [name for name in splitter.spec.classes if name != BACKGROUND]
        rows = separate_array(splitter, np.atleast_2d(samples) if channels_first else samples.T, rate)
        stems = [*rows[: len(names)], rows[len(names) :].sum(axis=0)]
        return {
            label: stem.reshape(samples.shape) if channels_first else stem.T
            for label, stem in zip((*names, BACKGROUND), stems, strict=True)
        }


def load(model: str | PathLike[str] = "esc10") -> Model:
    """Open a model, on a GPU if there is one. No code in its file is run.

    Args:
        model: A model file, the name of a separator of the current workspace, or a shipped model: `esc10`, or
            `everyday`, which knows speech and fifty other sounds and is for non-commercial use.

    Raises:
        WeaksepError: If the file is missing, damaged, or from a newer weaksep.
    """
    from weaksep.models import find_model, load_on_best_device

    return Model(load_on_best_device(find_model(model) if isinstance(model, str) else Path(model)))
