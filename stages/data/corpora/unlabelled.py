"""Choose among the recordings that the labels do not mention. Nothing is known of what sounds in them."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from pathlib import Path

from sepio.audio import first_few, open_audio
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import Recording
from stages.data.corpora.inspection import Inspected
from stages.data.corpora.probing import AudioInfo, probe_files
from stages.data.corpora.splits import seeded_order
from stages.data.corpora.survey import Survey
from stages.data.dataset.records import UNLABELLED

CODEC_PADDING_SECONDS = 0.25


def choose_unlabelled(
    folder: Path, labelled: Iterable[Inspected], hours: float, clip_seconds: float, seed: int, survey: Survey
) -> list[Recording]:
    """Up to `hours` of `survey.unmentioned`. Only the files that are drawn are decoded, and the last may be cut."""
    originals = _Originals()
    for each in labelled:
        originals.add(each.recording.path, each.sound)
    waiting, wanted_seconds = deque(seeded_order(survey.unmentioned, seed)), 3600 * hours
    chosen = []
    while waiting and wanted_seconds >= clip_seconds:
        drawn = _draw(folder, waiting, wanted_seconds, clip_seconds)
        for file, sound in zip(drawn, probe_files([folder / file for file in drawn]), strict=True):
            path = folder / file
            if sound.fault:
                survey.warnings.append(f"{sound.fault} It is not in the labels, and is left out.")
            elif wanted_seconds >= clip_seconds and not sound.silent and not originals.has_copy(path, sound):
                originals.add(path, sound)
                survey.warnings += [sound.damage] * bool(sound.damage)
                seconds = min(sound.seconds, wanted_seconds)
                chosen.append(Recording(path, file, file, (), UNLABELLED, seconds, whole=seconds == sound.seconds))
                wanted_seconds -= seconds
    _report(chosen, hours, survey)
    return sorted(chosen, key=lambda recording: recording.file)


def _draw(folder: Path, waiting: deque[str], seconds: float, clip_seconds: float) -> list[str]:
    """As many as fill the time, going by their headers."""
    drawn = []
    while waiting and seconds > 0:
        drawn.append(waiting.popleft())
        try:
            seconds -= open_audio(folder / drawn[-1]).seconds or clip_seconds
        except (WeaksepError, OSError):
            continue
    return drawn


class _Originals:
    """A copy has the same samples, or else the same name and length in another format."""

    def __init__(self) -> None:
        self._fingerprints: set[str] = set()
        self._lengths: dict[str, dict[str, set[float]]] = defaultdict(lambda: defaultdict(set))

    def add(self, path: Path, sound: AudioInfo) -> None:
        self._fingerprints.add(sound.fingerprint)
        self._lengths[path.stem.casefold()][path.suffix.lower()].add(sound.seconds)

    def has_copy(self, path: Path, sound: AudioInfo) -> bool:
        return sound.fingerprint in self._fingerprints or any(
            abs(seconds - sound.seconds) < CODEC_PADDING_SECONDS
            for suffix, lengths in self._lengths[path.stem.casefold()].items()
            if suffix != path.suffix.lower()
            for seconds in lengths
        )


def _report(chosen: Sequence[Recording], hours: float, survey: Survey) -> None:
    used = {recording.file for recording in chosen}
    left_out = [file for file in survey.unmentioned if file not in used]
    if hours and survey.unmentioned:
        survey.notes.append(
            f"Recordings that are not in the labels: {len(used)} used as unlabelled audio "
            f"({sum(recording.seconds for recording in chosen) / 3600:.3f} hours), {len(left_out)} left out"
            + (
                f" as copies, silent, damaged or past corpus.unlabelled_hours ({first_few(left_out)})."
                if left_out
                else "."
            )
        )
    elif left_out:
        survey.warnings.append(
            f"Recordings that are not in the labels: {len(left_out)} left out ({first_few(left_out)}). List those "
            "that hold none of the classes with an empty label, or set corpus.unlabelled_hours to use them unlabelled."
        )
