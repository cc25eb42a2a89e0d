"""The tools and data sets that are recognised by their signature. A new one is a file here and a line in `TOOLS`."""

from collections.abc import Callable
from typing import NamedTuple

from sepio.labels import audioset
from sepio.labels.document import Document
from sepio.labels.table import Table
from sepio.labels.tools import (
    arbimon,
    audition,
    avianz,
    batdetect2,
    birdclef,
    birdnet,
    boris,
    chirpity,
    elan,
    jams,
    kaleidoscope,
    label_studio,
    opensoundscape,
    praat,
    raven,
    reaper,
    rttm,
    slakh,
    sonic_visualiser,
    sonobat,
    whombat,
)


class Tool(NamedTuple):
    read: Callable[[Document], Table | None]
    """Gives None for a file that lacks the tool's signature."""
    side_files: str = ""
    """A pattern for the names of what the tool writes beside its results, which a folder's reader passes over."""


# The first to know a file reads it. Formats that are no tables come first, and BirdNET before those that it imitates.
TOOLS = (
    Tool(praat.read),
    Tool(slakh.read),
    Tool(avianz.read, avianz.SIDE_FILES),
    Tool(jams.read),
    Tool(whombat.read),
    Tool(rttm.read, rttm.SIDE_FILES),
    Tool(boris.read, boris.SIDE_FILES),
    Tool(audioset.read),
    Tool(sonic_visualiser.read),
    Tool(elan.read, elan.SIDE_FILES),
    Tool(label_studio.read),
    Tool(batdetect2.read, batdetect2.SIDE_FILES),
    Tool(chirpity.read),
    Tool(birdnet.read, birdnet.SIDE_FILES),
    Tool(kaleidoscope.read, kaleidoscope.SIDE_FILES),
    Tool(sonobat.read, sonobat.SIDE_FILES),
    Tool(audition.read, audition.SIDE_FILES),
    Tool(reaper.read, reaper.SIDE_FILES),
    Tool(raven.read),
    Tool(arbimon.read),
    Tool(birdclef.read),
    Tool(opensoundscape.read),
)
