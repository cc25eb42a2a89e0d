"""VoiceBank-DEMAND (Valentini-Botinhao et al. 2016): speech out of noise."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sepio.audio import find_audio, read_mono
from sepmodels.base.errors import WeaksepError
from sepmodels.metrics.ratios import segmental_snr
from sepmodels.separators.query.model import QuerySeparator
from stages.data.corpora.base import require_folder
from stages.evaluate.public_sets.queries import metric_package, query_from
from stages.evaluate.query_cases import extract
from stages.runtime.progress import progress

PESQ_RATE_HZ = 16_000


def voicebank_demand(model: QuerySeparator, path: Path | None, examples: int) -> dict[str, Any]:
    """Mean wide-band PESQ and segmental SNR, beside those of the noisy input."""
    pesq = metric_package("pesq")
    folder = require_folder(
        "VoiceBank-DEMAND", path, ("voicebank-demand", "VoiceBank-DEMAND"), "noisy_testset_wav/*.wav"
    )
    training = [file for part in sorted(folder.glob("clean_trainset*_wav")) for file in find_audio(part)]
    if (query := query_from(model, training, partial(read_mono, rate_hz=model.spec.rate_hz), examples)) is None:
        raise WeaksepError(f"{folder} has no clean_trainset_28spk_wav to make the query from. Unpack it there.")
    rows, files = [], find_audio(folder / "noisy_testset_wav")
    with progress("voicebank-demand") as advance:
        for number, file in enumerate(files):
            noisy, clean = (read_mono(each, PESQ_RATE_HZ) for each in (file, folder / "clean_testset_wav" / file.name))
            signals = {"": extract(model, noisy[None], PESQ_RATE_HZ, query)[0], "input_": noisy}
            try:
                row = {
                    f"{prefix}pesq": pesq.pesq(PESQ_RATE_HZ, clean, audio, "wb") for prefix, audio in signals.items()
                }
            except (pesq.PesqError, ValueError) as error:
                raise WeaksepError(f"PESQ cannot score {file} ({error}). Check that it holds speech.") from error
            rows.append(
                row
                | {
                    f"{prefix}segmental_snr": segmental_snr(audio, clean, PESQ_RATE_HZ)
                    for prefix, audio in signals.items()
                }
            )
            advance(number / len(files), file.name)
    return {"utterances": len(rows)} | {key: round(float(np.mean([row[key] for row in rows])), 2) for key in rows[0]}
