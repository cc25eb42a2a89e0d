"""Corpora: each lists its recordings and turns one into clips."""

from typing import Annotated

from pydantic import Field

from stages.corpora.audioset import AudioSet
from stages.corpora.demo import Demo
from stages.corpora.esc10 import Esc10
from stages.corpora.fuss import Fuss
from stages.corpora.mir1k import Mir1k
from stages.corpora.multitrack import StemFolders
from stages.corpora.musdb18 import Musdb18
from stages.corpora.noisy_speech import NoisySpeech
from stages.corpora.own import OwnRecordings
from stages.corpora.speakers import Speakers
from stages.corpora.urbansound8k import UrbanSound8k

CorpusOptions = Annotated[
    Demo
    | Esc10
    | UrbanSound8k
    | Musdb18
    | AudioSet
    | Fuss
    | Mir1k
    | Speakers
    | NoisySpeech
    | StemFolders
    | OwnRecordings,
    Field(discriminator="name"),
]
