"""LibriSpeech (Panayotov et al. 2015) as one more class of events: `<subset>/.../<speaker>-<chapter>-<number>.flac`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from sepio.audio import find_audio
from sepio.labels.records import Split
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import DATA_VARIABLE, Label, Recording, find_folder
from stages.data.corpora.splits import seeded_order, without_leaks

TEST_SUBSET = "test-other"
UTTERANCE_NAME = re.compile(r"(?P<speaker>\d+)-\d+-\d+")
TYPICAL_SECONDS = 12.0


def speech_folders(path: Path | None) -> list[Path]:
    """The training subsets, then the one for testing."""
    folder = find_folder(path, ("LibriSpeech", "librispeech"), TEST_SUBSET)
    if not folder or not (training := sorted(each for each in folder.glob("train-*") if each.is_dir())):
        raise WeaksepError(
            f"LibriSpeech was not found in {path or DATA_VARIABLE}: its folder holds {TEST_SUBSET} and a training "
            "subset such as train-clean-100. Give that folder with -S corpus.librispeech=FOLDER."
        )
    return [*training, folder / TEST_SUBSET]


def utterances(subsets: Sequence[Path], label: str, per_speaker: int, seed: int) -> list[Recording]:
    """Each speaker is one source, and so lies in one split."""
    recordings = []
    for subset in subsets:
        split: Split = "test" if subset.name == TEST_SUBSET else "train"
        by_speaker: dict[str, dict[str, Path]] = defaultdict(dict)
        for path in find_audio(subset):
            if parts := UTTERANCE_NAME.fullmatch(path.stem):
                by_speaker[f"speaker {parts['speaker']}"][path.stem] = path
        if not by_speaker:
            raise WeaksepError(
                f"{subset} has no utterance with a published name, such as 19-198-0000.flac. Unpack it again."
            )
        for speaker, paths in by_speaker.items():
            for name in sorted(seeded_order(paths, seed)[:per_speaker]):
                file = paths[name].relative_to(subset.parent).as_posix()
                recordings.append(Recording(paths[name], file, speaker, (Label(label),), split, TYPICAL_SECONDS))
    return without_leaks(recordings)
