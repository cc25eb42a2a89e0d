"""ESC-50 (Piczak 2015): `audio/<fold>-<Freesound id>-<take>-<class number>.wav`, and speech from LibriSpeech."""

import re
import sys
from collections import defaultdict
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from sepio.audio import find_audio
from sepmodels.base.classes import Node
from sepmodels.base.errors import WeaksepError, suggest
from stages.data.corpora.base import EventCorpus, Label, Recording, require_folder
from stages.data.corpora.librispeech import speech_folders, utterances
from stages.data.corpora.ontologies import audioset_file, read_ontology
from stages.data.corpora.splits import Folds, hold_out
from stages.data.dataset.records import AudioOptions

CLIP_NAME = re.compile(r"(?P<fold>\d)-(?P<source>\d+)-[A-Z]+-(?P<number>[1-4]?\d)")
PUBLISHED_CLIPS = 2_000
# In the order of their numbers, each with the narrowest node of AudioSet's ontology that covers it.
NODES = {
    "dog": "/m/0bt9lr",
    "rooster": "/m/07qn5dc",
    "pig": "/m/068zj",
    "cow": "/m/01xq0k1",
    "frog": "/m/09ld4",
    "cat": "/m/01yrx",
    "hen": "/m/09b5t",
    "insects": "/m/03vt0",
    "sheep": "/m/07bgp",
    "crow": "/m/04s8yn",
    "rain": "/m/06mb1",
    "sea_waves": "/m/034srq",
    "crackling_fire": "/m/02_41",
    "crickets": "/m/09xqv",
    "chirping_birds": "/m/020bb7",
    "water_drops": "/m/07r5v4s",
    "wind": "/m/03m9d0z",
    "pouring_water": "/m/07prgkl",
    "toilet_flush": "/m/01jt3m",
    "thunderstorm": "/m/0jb2l",
    "crying_baby": "/t/dd00002",
    "sneezing": "/m/01hsr_",
    "clapping": "/m/0l15bq",
    "breathing": "/m/0lyf6",
    "coughing": "/m/01b_21",
    "footsteps": "/m/07pbtc8",
    "laughing": "/m/01j3sz",
    "brushing_teeth": "/m/012xff",
    "snoring": "/m/01d3sd",
    "drinking_sipping": "/m/0160x5",
    "door_wood_knock": "/m/07r4wb8",
    "mouse_click": "/m/07qc9xj",
    "keyboard_typing": "/m/01m2v",
    "door_wood_creaks": "/m/02dgv",
    "can_opening": "/t/dd00071",
    "washing_machine": "/t/dd00071",
    "vacuum_cleaner": "/m/0d31p",
    "clock_alarm": "/m/046dlr",
    "clock_tick": "/m/07qjznl",
    "glass_breaking": "/m/07rn7sz",
    "helicopter": "/m/09ct_",
    "chainsaw": "/m/01j4z9",
    "siren": "/m/03kmc9",
    "car_horn": "/m/0912c9",
    "engine": "/m/02mk9",
    "train": "/m/07jdr",
    "church_bells": "/m/03w41f",
    "airplane": "/m/0cmf2",
    "fireworks": "/m/0g6b5",
    "hand_saw": "/m/01b82r",
}
SPEECH, SPEECH_NODE = "speech", "/m/09x0r"


class Esc50(EventCorpus):
    name: Literal["esc50"] = "esc50"
    """ESC-50: fifty everyday sounds, and if you like speech, to be mixed into scenes. Each class lies under its node of
    AudioSet's ontology. The collection is licensed CC BY-NC."""
    path: Path | None = None
    """The folder with `audio/`. By default it is looked for under `WEAKSEP_DATA`."""
    classes: tuple[str, ...] = ()
    """The classes of ESC-50 to use, by their published names. With `[]`, all."""
    folds: Folds = Folds(train=(1, 2, 3, 4), test=(5,))
    """Which of its five folds go to which split. If you change one split, give all three."""
    speech: bool = False
    """Add the class `speech` from LibriSpeech. The speakers of `test-other` are tested on, and those of the `train-*`
    folders are split between training and validation by `folds.validation_share`."""
    librispeech: Path | None = None
    """The folder that holds those, which also turns `speech` on. By default it is looked for under `WEAKSEP_DATA`."""
    utterances_per_speaker: int = Field(10, ge=1)
    """The most that are taken of each speaker."""

    @field_validator("classes")
    @classmethod
    def _are_published(cls, classes: tuple[str, ...]) -> tuple[str, ...]:
        for label in classes:
            if label not in NODES:
                remedy = "Leave it out here, and set speech to true." if label == SPEECH else suggest(label, NODES)
                raise ValueError(f"ESC-50 has no class '{label}'. {remedy}")
        return classes

    def inputs(self) -> list[Path]:
        folder = require_folder("ESC-50", self.path, ("esc50", "ESC-50", "ESC-50-master"), "audio/[1-5]-*-*-*")
        return [folder / "audio", *(speech_folders(self.librispeech) if self.speech or self.librispeech else ())]

    def own_ontology(self) -> tuple[Node, ...]:
        """The classes keep their names as leaves of their own, since some share a node."""
        under, labels = defaultdict(list), {**NODES, SPEECH: SPEECH_NODE}
        for label, node in labels.items():
            under[node].append(label)
        nodes = read_ontology(audioset_file("ontology.json"))
        return (
            *(node._replace(child_ids=(*node.child_ids, *under[node.id])) for node in nodes),
            *(Node(label, label) for label in labels),
        )

    def recordings(self, seed: int, audio: AudioOptions) -> list[Recording]:
        """By the files' names, which say all that `meta/esc50.csv` does."""
        folder, *speech = self.inputs()
        labels, folded = list(NODES), []
        # One for each name, in case a converted copy lies beside the original.
        clips = {path.stem: (path, parts) for path in find_audio(folder) if (parts := CLIP_NAME.fullmatch(path.stem))}
        if not clips:
            raise WeaksepError(
                f"{folder} has no clip with a published name, such as 1-100032-A-0.wav. Unpack it again."
            )
        if len(clips) < PUBLISHED_CLIPS:
            print(f"{folder} has {len(clips)} of ESC-50's {PUBLISHED_CLIPS} clips.", file=sys.stderr)
        for path, parts in clips.values():
            if (label := labels[int(parts["number"])]) in (self.classes or NODES):
                file = path.relative_to(folder.parent).as_posix()
                folded.append((int(parts["fold"]), Recording(path, file, parts["source"], (Label(label),))))
        spoken = utterances(speech, SPEECH, self.utterances_per_speaker, seed) if speech else []
        return self.folds.assign(folded, seed) + hold_out(spoken, "validation", self.folds.validation_share, seed)
