"""Draw the README's picture from a run of the benchmark suite.

python docs/picture.py OUT/test/sets/field OUT/test/runs/default/field-0.safetensors
"""

import sys
from pathlib import Path
from statistics import fmean

import numpy as np
import soundfile
from matplotlib.figure import Figure

import weaksep
from sepmodels.metrics.ratios import si_sdr

CLASSES_SHOWN, RANGE_DB = 2, 60

collection, model = Path(sys.argv[1]), weaksep.load(sys.argv[2])
examples = []
for folder in sorted((collection / "new/references").iterdir()):
    sources = {path.stem: soundfile.read(path)[0] for path in sorted(folder.glob("*.wav"))}
    if len(sources) == CLASSES_SHOWN:
        mixture, rate_hz = soundfile.read(collection / "new/mixtures" / f"{folder.name}.wav", dtype="float32")
        stems = model.separate(mixture, rate_hz)
        gain = fmean(si_sdr(stems[label], source) - si_sdr(mixture, source) for label, source in sources.items())
        examples.append((gain, {"recording": mixture} | {label: stems[label] for label in [*sources, "background"]}))

# The median, so that the picture does not flatter.
gain, sounds = sorted(examples, key=lambda example: example[0])[(len(examples) - 1) // 2]
print(f"The median of {len(examples)} recordings gains {gain:.1f} dB.")

figure = Figure(figsize=(10, 2.2), layout="constrained")
panels, top = figure.subplots(1, len(sounds), sharey=True), None
for panel, (title, audio) in zip(panels, sounds.items(), strict=True):
    powers, *_, image = panel.specgram(audio, NFFT=512, Fs=rate_hz, noverlap=384, cmap="magma")
    top = top or 10 * np.log10(powers.max())
    image.set_clim(top - RANGE_DB, top)
    panel.set(title=title, xlabel="s")
panels[0].set(ylabel="Hz")
figure.savefig(Path(__file__).with_name("separation.jpg"), dpi=110, pil_kwargs={"quality": 85})
