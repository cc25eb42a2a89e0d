"""Find the audio file that a row of labels means."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path, PurePosixPath

from sepio.labels.records import LabelRow
from sepio.labels.sequences import place_sequences
from sepio.labels.values import names_audio
from stages.data.corpora.survey import Survey

# Downloaders name AudioSet's clips Y<id>, <id>_<start>, <id>_<start>_<end> or <id>_<start>-<end>.
DOWNLOADED_CLIP = re.compile(r"Y?(?P<id>[\w-]{11})(_(?P<start>\d+(\.\d*)?)(?P<end>[_-][\d.]+)?)?", re.ASCII)
# BirdCLEF's labels name the soundscape <id>_<site>_<date> by its id, or by its id and site.
SOUNDSCAPE = re.compile(r"((\d+)_[A-Z]{3})_\d{8}")
# What else people and tools add to a recording's name to name its label file.
ADDITION = re.compile(
    r"(\.[^\W\d][^.]*|[ _-]+(results?|detections?|predictions?|events|selections?|regions|tags|labels?|copy))$",
    re.IGNORECASE,
)


def _parts(file: str) -> tuple[str, ...]:
    """Without the audio extension. macOS stores accents in another form than spreadsheets do."""
    path = PurePosixPath(unicodedata.normalize("NFC", file))
    return (*path.parent.parts, path.stem if names_audio(file) else path.name)


def folder_of(file: str) -> str:
    """The name of the folder that holds it, or nothing."""
    return ("", *_parts(file))[-2].casefold()


def _same_clip(wanted: re.Match[str], file: str) -> bool:
    """Not by id alone, or recording01_2 would pass for recording01_1. The strong labels give starts in ms."""
    actual = DOWNLOADED_CLIP.fullmatch(_parts(file)[-1])
    if not actual or wanted[0] == wanted["id"]:
        return bool(actual)
    if wanted["start"] and actual["start"] and actual["end"]:
        return float(wanted["start"]) in (float(actual["start"]), 1000 * float(actual["start"]))
    return actual[0].startswith("Y") != wanted[0].startswith("Y")


def _other_names(file: str) -> set[str]:
    """What labels may call a file, besides its own name."""
    stem = _parts(file)[-1]
    # Label Studio stores an upload with underscores for its spaces, and without its punctuation.
    names = {stem.replace(" ", "_"), re.sub(r"[^-\w.]", "", stem.strip().replace(" ", "_"))}
    if not names_audio(file):
        names.add(PurePosixPath(stem).stem)
    if soundscape := SOUNDSCAPE.fullmatch(stem):
        names.update(soundscape.groups())
    return {name.casefold() for name in names} - {stem.casefold()}


def _endings(file: str) -> list[tuple[str, ...]]:
    """Its folders, then those without the outermost, and so on down to none."""
    folders = tuple(part.casefold() for part in _parts(file)[:-1])
    return [folders[start:] for start in range(len(folders) + 1)]


class AudioIndex:
    """Files are listed under their name with each ending of their folders, since thousands may share the name."""

    def __init__(self, files: Iterable[str]) -> None:
        self._by_stem: dict[tuple[str, ...], list[str]] = defaultdict(list)
        self._by_other_name: dict[tuple[str, ...], list[str]] = defaultdict(list)
        self._by_youtube_id: dict[tuple[str, ...], list[str]] = defaultdict(list)
        self._found: dict[tuple[tuple[str, ...], str, str], list[str]] = {}
        for file in files:
            stem, other_names = _parts(file)[-1], _other_names(file)
            clip = DOWNLOADED_CLIP.fullmatch(stem)
            for folders in _endings(file):
                self._by_stem[*folders, stem.casefold()].append(file)
                for name in other_names:
                    self._by_other_name[*folders, name].append(file)
                if clip:
                    self._by_youtube_id[*folders, clip["id"]].append(file)

    def find(self, name: str) -> list[str]:
        """The files that fit best: by their folders first, then by letter case and extension. Several is a tie."""
        stem, extension = _parts(name)[-1], name[-4:].lower()
        for folders in _endings(name):
            if (key := (folders, stem, extension)) not in self._found:
                self._found[key] = self._best(*key)
            if self._found[key]:
                return self._found[key]
        return []

    def _best(self, folders: tuple[str, ...], stem: str, extension: str) -> list[str]:
        key = stem.casefold()
        if (key,) in self._by_stem:
            candidates = self._by_stem.get((*folders, key), [])
        elif (key,) not in self._by_other_name and (clip := DOWNLOADED_CLIP.fullmatch(stem)):
            candidates = [
                file for file in self._by_youtube_id.get((*folders, clip["id"]), []) if _same_clip(clip, file)
            ]
        else:
            candidates = self._by_other_name.get((*folders, key), [])

        def fit(file: str) -> tuple[bool, bool, bool]:
            parts = _parts(file)
            return len(parts) == len(folders) + 1, parts[-1] == stem, file[-4:].lower() == extension

        fits = {file: fit(file) for file in candidates}
        best = max(fits.values(), default=None)
        return [file for file in candidates if fits[file] == best]


def match_labels(
    folder: Path, files: Sequence[str], rows: Sequence[LabelRow], survey: Survey, faults: list[str]
) -> dict[str, list[LabelRow]]:
    """The rows of each labelled file. `files` are the audio files, relative to `folder`."""
    by_name: dict[str, list[LabelRow]] = defaultdict(list)
    for row in rows:
        by_name[row.file].append(row)
    index = AudioIndex(files)
    rows_of: dict[str, list[LabelRow]] = defaultdict(list)
    audio_folders, spelled = set(map(folder_of, files)), {(folder_of(name), Path(name).stem) for name in by_name}

    @cache
    def unclaimed(found: tuple[str, ...], stem: str) -> list[str]:
        return [file for file in found if (folder_of(file), stem) not in spelled]

    for name, named in by_name.items():
        place = named[0].place
        found = index.find(name) or _after_label_file(index, name, place.path)
        # Recorders repeat their file names from site to site, so siteA/1.wav is not siteB/1.wav.
        if found and (wanted := folder_of(name)) and folder_of(found[0]) not in (wanted, ""):
            found = [] if wanted in audio_folders else unclaimed(tuple(found), Path(name).stem)
        if len(found) == 1:
            if (others := rows_of[found[0]]) and folder_of(others[0].file) != folder_of(name):
                survey.warnings.append(
                    f"{place}: '{name}' and '{others[0].file}' are both taken for {found[0]}. Check their folders."
                )
            rows_of[found[0]] += named
        elif found:
            faults.append(f"{place}: '{name}' could be {' or '.join(found[:3])}. Write its folder and extension too.")
        else:
            faults.append(
                f"{place}: '{name}' is missing from {folder}. Mend the name, add the file, or delete the row."
            )
    return dict(sorted(place_sequences(folder, files, rows_of, survey.warnings, faults).items()))


def _after_label_file(index: AudioIndex, name: str, label_file: Path) -> list[str]:
    """For a name that was taken from the label file's, and so may have lost too much of its end or too little."""
    if not label_file.stem.startswith(Path(name).name):
        return []
    found = index.find(str(PurePosixPath(name).parent / label_file.stem))
    while not found and not names_audio(name) and (shorter := ADDITION.sub("", name)) not in (name, ""):
        found = index.find(name := shorter)
    return found
