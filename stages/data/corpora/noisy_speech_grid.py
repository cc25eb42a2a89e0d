"""`noisy_speech`, tested on speakers and noises that training has and has not met (Huang 2015, Fig. 12)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Literal

import numpy as np

from sepio.audio import Samples
from sepmodels.base.errors import WeaksepError
from stages.data.corpora.base import Recording
from stages.data.corpora.noisy_speech import NoisySpeech
from stages.data.corpora.split_history import Part
from stages.data.corpora.splits import seeded_order
from stages.data.dataset.records import AudioOptions


class NoisySpeechGrid(NoisySpeech):
    split_settings = (*NoisySpeech.split_settings, "most_test_utterances")

    name: Literal["noisy_speech_grid"] = "noisy_speech_grid"  # type: ignore[assignment]
    """As `noisy_speech`, but scored four ways: on seen and unseen speakers, each in seen and unseen noise (Huang 2015,
    Fig. 12). A seen speaker's test utterances are kept out of training."""

    def recordings(self, seed: int, audio: AudioOptions) -> Iterator[Recording]:
        mixtures = list(super().recordings(seed, audio))
        training, test = ([each for each in mixtures if each.split == split] for split in ("train", "test"))
        spared = self._spare_utterances(training, seed)
        training = [each for each in training if each.path not in spared]
        yield from training
        yield from (each for each in mixtures if each.split == "validation")

        speech_folder, noise_folder = self.inputs()
        utterances = {"seen": spared, "unseen": {each.path: each for each in test}}
        noises = {
            kind: sorted({each.parts[0][0] for each in side}) for kind, side in (("seen", training), ("unseen", test))
        }
        rng = np.random.default_rng(seed)
        for speaker_kind, noise_kind in product(utterances, noises):
            for utterance in list(utterances[speaker_kind].values()) * self.noises_per_utterance:
                noise = noises[noise_kind][rng.integers(len(noises[noise_kind]))]
                names = utterance.path.relative_to(speech_folder), noise.relative_to(noise_folder)
                file = " + ".join(name.as_posix() for name in names)
                # The utterance is the source, since a seen speaker lies in two splits.
                mixture = replace(utterance, file=file, source=names[0].as_posix(), split="test", parts=((noise,),))
                for snr_db in self.test_snrs_db:
                    yield replace(mixture, condition=f"{speaker_kind} speakers, {noise_kind} noise, {snr_db:g} dB")

    def _spare_utterances(self, training: list[Recording], seed: int) -> dict[Path, Recording]:
        """Some of each speaker's utterances, and never the last."""
        history = self.history()
        by_speaker: dict[str, dict[Path, Recording]] = {}
        for each in training:
            by_speaker.setdefault(each.source, {})[each.path] = each
        earlier = {each.path: history.split(_utterance_name(each.file)) for each in training}
        ranked: list[tuple[int, Recording]] = []
        for own in by_speaker.values():
            tested = [path for path in own if earlier[path] == "test"]
            new = [path for path in sorted(own)[1:][::-1] if not earlier[path]]
            wanted = max(1, round(self.held_out_share * len(own))) - len(tested)
            ranked += [(-1, own[path]) for path in tested]
            ranked += [(rank, own[path]) for rank, path in enumerate(new[: max(wanted, 0)])]
        if not ranked:
            raise WeaksepError(
                "No training speaker has a second utterance to test on. Give more speech, or set corpus.name to "
                "noisy_speech."
            )
        order = {speaker: place for place, speaker in enumerate(seeded_order(by_speaker, seed))}
        ranked.sort(key=lambda pair: (pair[0], order[pair[1].source]))
        most = max(self.most_test_utterances, sum(rank < 0 for rank, _ in ranked))
        spared = {each.path: each for _, each in ranked[:most]}
        for each in training:
            history.record(_utterance_name(each.file), [Part("test" if each.path in spared else "train")])
        return spared

    def split_names(self, file: str, source: str) -> list[str]:
        return [*super().split_names(file, source), _utterance_name(file)]

    def stems(self, recording: Recording, rate_hz: int) -> dict[str, Samples]:
        return super().stems(replace(recording, condition=recording.condition.rpartition(", ")[2]), rate_hz)


def _utterance_name(file: str) -> str:
    return f"utterance {file.partition(' + ')[0]}"
