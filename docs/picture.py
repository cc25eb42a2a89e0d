"""Draw the README's picture: python docs/picture.py ESC10"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import weaksep
from sepio.audio import read_mono

RATE_HZ, SECONDS = 16_000, 4
FOLDERS = {"rooster": "009", "dog_bark": "001", "fire_crackling": "010"}

# The first clip of each class in the fold that the model has not heard, at equal energy.
clips = [read_mono(min(Path(sys.argv[1]).glob(f"{folder}*/5-*.ogg")), RATE_HZ) for folder in FOLDERS.values()]
mixture = sum(clip[: SECONDS * RATE_HZ] / np.linalg.norm(clip[: SECONDS * RATE_HZ]) for clip in clips)
stems = weaksep.load().separate(mixture, RATE_HZ)

figure = Figure(figsize=(10, 2.2), layout="constrained")
panels, top = figure.subplots(1, 4, sharey=True), None
for panel, title, audio in zip(panels, ["input", *FOLDERS], [mixture, *map(stems.get, FOLDERS)], strict=True):
    powers, *_, image = panel.specgram(audio, NFFT=512, Fs=RATE_HZ, noverlap=384, cmap="magma")
    top = top or 10 * np.log10(powers.max())
    image.set_clim(top - 55, top)
    panel.set(title=title, xlabel="s")
panels[0].set(ylabel="Hz")
figure.savefig(Path(__file__).with_name("separation.jpg"), dpi=110, pil_kwargs={"quality": 85})
