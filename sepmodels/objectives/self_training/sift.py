"""Self-training on recordings as people have them: sparse, faint calls over each site's noise, among other sounds."""

from math import ceil
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from sepmodels.base.device import full_precision
from sepmodels.objectives.parts.contract import Objective, SeparatorObjectiveOptions
from sepmodels.objectives.parts.known_mixture import KnownMixture
from sepmodels.objectives.self_training.augment import PitchShiftAndEq
from sepmodels.objectives.self_training.bank import BackgroundBank, SegmentBank
from sepmodels.objectives.self_training.losses import log_sum_exp_pooled, masked_bce, separation_terms, weighted_sum
from sepmodels.objectives.self_training.mixing import MOST_CALLS, Mixer, Mixtures
from sepmodels.objectives.self_training.options import SiftSettings
from sepmodels.objectives.self_training.pseudo_labels import LOWEST_LOG_PRESENCE, predict, pseudo_label
from sepmodels.objectives.self_training.teacher import EmaTeacher, ramp_up
from sepmodels.objectives.self_training.windows import Windows
from sepmodels.separators.class_wise.model import Separator
from sepmodels.separators.class_wise.networks.spotter import Encoding, Member, Spotter, floor_features, thinned
from sepmodels.taggers.classifiers.model import Tagger

SI_SDR_FLOOR_DB = -20.0


class SiftOptions(SiftSettings, SeparatorObjectiveOptions):
    learns_from = ("frame_labels", "clip_labels")
    batch_type = Windows
    networks = ("spotter",)
    needs_background = True
    has_fixed_loss = False
    selects_by_metric = True
    always_balanced = True
    # Softer masks would only let the noise back into the stems of faint calls.
    needs_temperature_scaling = False

    name: Literal["sift"] = "sift"
    """Finds sparse calls in whole recordings, and learns from new mixtures of them. For your own recordings."""

    @property
    def given_stationary_classes(self) -> tuple[str, ...] | None:
        return self.stationary_classes

    def example_samples(self, clip_samples: int, rate_hz: int) -> int:
        return min(clip_samples, ceil(self.window_seconds * rate_hz)) if self.window_seconds else clip_samples

    def build(self, separator: Separator, priors: Tensor, tagger: Tagger | None) -> Objective[Windows]:
        return Sift(self, separator)


class Sift(Objective[Windows]):
    """The members of the network's ensemble take the steps in turn. Each has a teacher, and all share the banks."""

    class_odds: Tensor

    def __init__(self, options: SiftOptions, separator: Separator) -> None:
        super().__init__()
        assert isinstance(separator.network, Spotter)
        self.options, self.network, spec = options, separator.network, separator.spec
        self.teachers: Any = nn.ModuleList(EmaTeacher(each, options.teacher_decay) for each in self.network.members)
        classes, shape = len(spec.named_classes), (separator.bands.count, spec.stft.frames(spec.clip_samples))
        self.segments = SegmentBank(classes, options.pool_size, *shape, options.bank)
        self.backgrounds = BackgroundBank(classes, options.bank.backgrounds_per_segment * options.pool_size, *shape)
        self.pitch_and_eq = PitchShiftAndEq(separator.bands, spec.rate_hz / spec.stft.window_samples, options.augment)
        odds = [options.class_odds.get(label, 1.0) for label in spec.classes]
        self.register_buffer("class_odds", torch.tensor(odds), persistent=False)

    def loss(self, batch: Windows, progress: float) -> Tensor:
        """Only for training: the examples are drawn at random, from banks that each step changes."""
        turn, number = divmod(sum(teacher.updates for teacher in self.teachers), len(self.teachers))
        student, weights = self.network.members[number], self.options.losses
        self.network.equaliser.copy_(batch.equaliser)
        self.network.stationarity[:-1].copy_(batch.floor_shares.amax(dim=(1, 2)))
        self.fill_banks(self.teachers[number].update(student), batch, progress)
        terms = self._terms(student, batch, turn)
        self.figures |= {f"bank/{name}": value for name, value in self.segments.statistics().items()}
        return weighted_sum(
            terms,
            {
                "mask_cross_entropy": 1,
                "si_sdr": -self.options.si_sdr_weight / 10 * min(1, 2 * progress),
                "mixture_frames": 1,
                "mixture_tags": weights.mixture_tags,
                "real_tags": weights.real_tags,
                "auxiliary_mixture_frames": weights.auxiliary,
                "auxiliary_mixture_tags": weights.auxiliary * weights.mixture_tags,
                "auxiliary_real_tags": weights.auxiliary,
            },
            self.figures,
        )

    @torch.no_grad()
    def fill_banks(self, teacher: Member, windows: Windows, progress: float) -> None:
        options = self.options.pseudo_labels
        self.figures["teacher_ramp_up"] = ramp = ramp_up(progress, *options.ramp_up)
        if len(windows.powers):
            found = pseudo_label(windows, predict(teacher, windows, options.most_classes), ramp, self.options)
            self.segments.add(found.calls, found.untimed)
            self.segments.add(found.distractors, torch.zeros_like(found.distractors.bag, dtype=torch.bool))
            self.backgrounds.add(found.backgrounds)

    def mixer(self, batch: Windows) -> Mixer:
        parts = self.segments, self.backgrounds, self.pitch_and_eq
        return Mixer(*parts, batch.equaliser, batch.floor_shares, self.class_odds, self.options)

    def _terms(self, student: Member, batch: Windows, turn: int) -> dict[str, Tensor]:
        count, shared = batch.mixtures, self.options.losses.shared_examples
        with torch.no_grad(), full_precision(batch.powers):
            mixer = self.mixer(batch)
            mixtures = mixer.mixtures(count)
            real, labels = mixer.real_windows(max(2, round(self.options.mixing.real_windows * count)))
        features = floor_features(*map(torch.cat, zip(mixtures.sounds[:2], real[:2], strict=True)))
        real_tags = labels[:, None] == torch.arange(len(batch.floor_shares), device=labels.device)
        tags = mixtures.present.any(dim=2)
        known_tags, known_real_tags = tags | mixtures.known.all(dim=2), real_tags | ~real.ignored

        def tagging_terms(scores: Tensor, mixed: slice, recorded: slice) -> dict[str, Tensor]:
            """`scores` are those of some mixtures, and then of some real windows."""
            of_mixed, of_real = scores[:, :-1].tensor_split([len(tags[mixed])])
            return {
                "mixture_frames": masked_bce(of_mixed, mixtures.present[mixed], mixtures.known[mixed]),
                "mixture_tags": masked_bce(log_sum_exp_pooled(of_mixed), tags[mixed], known_tags[mixed]),
                "real_tags": masked_bce(log_sum_exp_pooled(of_real), real_tags[recorded], known_real_tags[recorded]),
            }

        few_real, few_mixed = round(shared * len(labels)), max(1, round(shared * count))
        encoding = student.encode(features.of(slice(count + few_real)))
        terms = tagging_terms(encoding.scores, slice(None), slice(few_real))
        terms |= self._separation_terms(student, encoding.first(count), mixtures, turn)
        scores = student.auxiliary_scores(features.of(slice(count - few_mixed, None)))
        auxiliary = tagging_terms(scores, slice(-few_mixed, None), slice(None))
        return terms | {f"auxiliary_{name}": term for name, term in auxiliary.items()}

    def _separation_terms(
        self, student: Member, encoding: Encoding, mixtures: Mixtures, turn: int
    ) -> dict[str, Tensor]:
        """The mask losses. To save time, they are taken on alternate pairs of frames, and for four outputs only.

        Those are the mixture's own classes, the ones that are most nearly mistaken for them, and the background.
        """
        rows, labels, ignored = mixtures.rows, mixtures.labels, F.pad(mixtures.sounds.ignored, (0, 1))
        wanted = torch.zeros_like(ignored).index_put_((rows, labels), ignored.new_ones(()))
        # The offsets rank the mixture's own classes first, and the ignored ones last.
        ranks = (encoding.scores.detach().amax(dim=2) + 1e3 * wanted - 1e2 * ignored)[:, :-1]
        chosen = F.pad(ranks.topk(min(MOST_CALLS + 1, ranks.shape[1])).indices, (0, 1), value=ranks.shape[1])
        gates = F.logsigmoid(encoding.scores) + LOWEST_LOG_PRESENCE * (ignored & ~wanted)[:, :, None]
        pairs = slice(turn % 2, None, 2)
        logits = student.mask_logits(encoding, gates.take_along_dim(chosen[:, :, None], dim=1), chosen, pairs)

        outputs = rows * chosen.shape[1] + (chosen[rows] == labels[:, None]).int().argmax(dim=1)
        powers, alignments = (
            torch.zeros_like(logits).flatten(0, 1).index_add_(0, outputs, thinned(each, pairs)).view_as(logits)
            for each in (mixtures.calls, mixtures.alignments)
        )
        powers[:, -1] += thinned(mixtures.background, pairs)
        mixture = thinned(mixtures.sounds.powers, pairs)
        if self.options.whole_calls:
            powers, alignments, mixture = (each / self.network.equaliser for each in (powers, alignments, mixture))
        return separation_terms(logits, KnownMixture(mixture.sqrt(), powers, alignments), slice(-1), SI_SDR_FLOOR_DB)
