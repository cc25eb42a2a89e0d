"""The settings of `sift`, which params.yaml can set and sweeps can vary. Fixed constants stand beside their code."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from sepmodels.base.options import Options, RenamedOptions

Share = Annotated[float, Field(ge=0, le=1)]
# Calls are never mixed further below or above the noise than this.
LEVELS_DB = (-8.0, 30.0)


class PseudoLabelOptions(Options):
    ramp_up: tuple[Share, Share] = (0.1, 0.3)
    """The teacher takes over from a plain noise gate between these shares of the run. With `[1, 1]` it never does."""
    most_classes: int = Field(6, ge=1)
    """The most classes that are estimated in one window."""
    absent_below: float = Field(0.25, gt=0, le=1)
    """Frames whose label is unknown serve as background if the teacher's probability stays below this."""
    present_above: float = Field(0.9, ge=0, le=1)
    """A class that the labels do not assert gets a pseudo-label if the teacher's probability exceeds this."""
    gate_share: float = Field(0.5, ge=0, le=1)
    """A call keeps at least this share of what passes the noise gate, even where the teacher does not know it."""
    noise_frame_share: float = Field(0.1, ge=0, le=1)
    """The noise gate closes in frames that stand out by less than this share of the window's most salient frame."""
    quiet_share: float = Field(0.35, ge=0, le=1)
    """Until the teacher ramps up, this share of a tagged window's frames, the quietest, serves as background."""
    shortest_background_share: float = Field(0.1, gt=0, le=1)
    """A window gives a background only if at least this share of its frames holds no class."""
    distractor_salience: float = Field(0.1, ge=0)
    """What stands out further than this where no class sounds is a distractor: a sound that has no label."""
    distractor_level: float = Field(30.0, gt=0)
    """A distractor is mixed the more often the louder it is, up to this multiple of the noise's power."""
    distractor_weight: float = Field(0.2, gt=0)
    """A distractor is mixed more often if the teacher mistakes it for a class. This is added to the probability of
    that mistake, so that the other distractors are mixed too."""
    audible_snr: float = Field(50.0, gt=0)
    """Until the teacher ramps up, a call whose cells exceed the noise by less than this factor gets a lower score."""
    clean_snr: float = Field(300.0, ge=1)
    """A call is mixed the more often the further its cells exceed the noise, up to this factor. 1 turns that off."""
    purity_exponent: float = Field(4.0, ge=0)
    """A call is mixed in proportion to this power of its purity: the share of it that no other class claims."""
    timed_exponent: float = Field(0.3, ge=0)
    """A call with event times is mixed in proportion to this power of the teacher's probability."""


class BankOptions(Options):
    most_segments: int = Field(7_200, ge=1)
    """Over all classes, which bounds the memory."""
    fewest_per_class: int = Field(24, ge=1)
    """However many classes there are, each keeps this many segments, or `pool_size` if that is less."""
    backgrounds_per_segment: int = Field(5, ge=1)
    """The bank keeps this many times `pool_size` backgrounds."""
    instance_exponent: float = Field(2.0, ge=0)
    """A segment's instance weight is this power of its score over the best score in its recording. With 0, every
    window of a tagged recording counts alike."""
    typicality_exponent: float = Field(1.0, ge=0)
    """A tag's segment is scored by this power of its spectrum's likeness to the class's in other recordings."""
    typicality_neighbours: float = Field(0.3, gt=0, le=1)
    """A segment is typical if it resembles this share of the class's other segments. It need not resemble them all,
    since a class may have several kinds of call."""
    crowding_exponent: float = Field(1.0, ge=0)
    """With 1, a recording does not give more calls merely because the bank holds more of its segments."""


class CallAugmentOptions(Options):
    shifted_share: float = Field(0.8, ge=0, le=1)
    """The share of sounds whose pitch is shifted. Shifting smooths their noise, so some should stay as recorded."""
    fine_eq_share: float = Field(0.6, ge=0)
    """The random filter adds a fine curve, as of formants or a room, of this share of `eq_db` to a broad one."""
    least_strength: float = Field(0.1, ge=0, le=1)
    """The weakest augmentation that a class gets, as a share of the full one. With 1, all classes get the full one."""
    full_strength_hz: float = Field(1500.0, gt=0)
    """A class whose calls spread over an octave and centre below this frequency gets the full augmentation."""
    background_strength: float = Field(0.4, ge=0, le=1)
    """The share of the full changes of pitch and tempo that backgrounds get."""
    contrast: float = Field(0.25, ge=0, lt=1)
    """A call's powers are raised to an exponent up to this far from 1."""
    rough_share: float = Field(0.3, ge=0, le=1)
    """The share of calls that are roughened, as a hoarse voice is."""
    roughness: float = Field(0.6, ge=0, le=1)
    """The largest share of a roughened call's power that is smeared between its harmonics."""
    reverberant_share: float = Field(0.25, ge=0, le=1)
    """The share of calls that get a fading tail."""


class SiftMixingOptions(Options):
    call_odds: tuple[NonNegativeFloat, NonNegativeFloat, PositiveFloat] = (0.05, 0.3, 0.65)
    """The odds that a mixture holds no call, one call and two calls."""
    distractor_odds: float = Field(0.25, ge=0)
    """The odds that a mixed call is a distractor, against its being of any class."""
    real_distractor_odds: float = Field(0.4, ge=0)
    """The odds that a real window is a distractor, against its being of any class."""
    real_windows: float = Field(0.8, ge=0)
    """How many real, unmasked windows a step takes for each mixture. It takes at least two."""
    two_backgrounds_share: float = Field(0.3, ge=0, le=1)
    """The share of mixtures that hold the backgrounds of two sites at once."""
    own_floor_share: float = Field(0.5, ge=0, le=1)
    """The share of mixtures whose noise floor is estimated with the calls in them, as that of a short recording is."""
    first_call_db: tuple[float, float] = (-6.0, 4.0)
    """The range of the first call's level, against that of a real call of its class."""
    second_call_db: tuple[float, float] = (-10.0, 10.0)
    """The range of the second call's level, against the first call's."""
    mask_exponent: float = Field(1.75, gt=0)
    """A call's power is the window's times this power of its mask. 1 keeps noise, and 2 loses its fainter parts."""
    active_share: float = Field(0.02, gt=0, lt=1)
    """A mixed call is present in the frames that reach this share of its peak energy."""
    silent_share: float = Field(0.002, ge=0, lt=1)
    """A mixed call is absent from the frames below this share. The losses ignore those up to `active_share`."""
    audible_share: float = Field(0.25, ge=0, le=1)
    """The losses ignore frames in which a call has less than this share of the mixture's power in every band."""


class LossOptions(Options):
    mixture_tags: float = Field(0.3, ge=0)
    """The weight of the loss on which classes a mixture holds. That on its frames has a weight of 1."""
    real_tags: float = Field(0.5, ge=0)
    """The weight of the loss on which class a real window holds."""
    auxiliary: float = Field(0.5, ge=0)
    """The weight of the auxiliary tagger's losses."""
    shared_examples: float = Field(0.35, ge=0, le=1)
    """The separator learns from all mixtures and this share of the real windows, and the auxiliary tagger from all real
    windows and this share of the mixtures."""


class SiftSettings(RenamedOptions):
    earlier_names: ClassVar[Mapping[str, str]] = {"steady_classes": "stationary_classes"}

    stationary_classes: tuple[str, ...] | None = None
    """The classes that never stop, such as a chorus or a hum. The whole noise floor of their recordings counts as their
    sound, and no other class gets any of it. By default, each class's share of the floor is estimated, band by band."""
    class_odds: dict[str, PositiveFloat] = Field({})
    """How many times as often as the others some classes are mixed, such as `{speech: 5}`. That of
    `background` scales the share of unlabelled sounds, which can be small where nearly all have a label."""
    window_seconds: float | None = Field(None, ge=0.1)
    """The length of the windows in which calls are sought and mixed. By default, and at most, `audio.clip_seconds`."""
    teacher_decay: float = Field(0.98, ge=0, lt=1)
    """How much of its weights the EMA teacher keeps at each step."""
    pool_size: int = Field(200, ge=1)
    """The most segments that the bank keeps of each class. With many classes it is fewer, to bound the memory."""
    si_sdr_weight: float = Field(4.0, ge=0)
    """The reward per 10 dB of SI-SDR, beside the masks' cross-entropy."""
    pitch_semitones: float = Field(7.0, ge=0, le=12)
    """The largest change of a call's pitch. A class that keeps to a narrow band, or a high one, gets much less."""
    tempo: float = Field(0.5, ge=0, le=1)
    """The largest change of a call's tempo, as a share."""
    eq_db: float = Field(8.0, ge=0)
    """The largest gain of the random filter on each call and background."""
    level_db: tuple[float, float] | None = None
    """The lowest and highest level over the noise at which any call is mixed, within -8 and 30. By default they are as
    loud as in the recordings. With it, clear recordings can teach faint calls."""
    recoloured_share: float = Field(0.0, ge=0, le=1)
    """The share of backgrounds that take on some call's mean spectrum, and of those that lose their highest or lowest
    bands. Where backgrounds are made up or all alike, any other steady noise would be taken for a class."""
    whole_calls: bool = False
    """Keep everything that stands out during an event as part of the call, including low rumble, and give rumble its
    full weight in the loss. This suits scenes in which every sound has a label. Outdoors, gusts would become calls."""
    pseudo_labels: PseudoLabelOptions = PseudoLabelOptions()
    """How real windows are taken apart into calls, distractors and backgrounds."""
    bank: BankOptions = BankOptions()
    """How the calls, distractors and backgrounds are kept, weighted and drawn."""
    augment: CallAugmentOptions = CallAugmentOptions()
    """The random changes besides `pitch_semitones`, `tempo` and `eq_db`."""
    mixing: SiftMixingOptions = SiftMixingOptions()
    """How new mixtures are made."""
    losses: LossOptions = LossOptions()
    """The weights of the tagging losses."""

    @model_validator(mode="after")
    def _levels_can_be_mixed(self) -> Self:
        if self.level_db and not LEVELS_DB[0] <= self.level_db[0] <= self.level_db[1] <= LEVELS_DB[1]:
            raise ValueError("level_db must be [lowest, highest], both from {:g} to {:g}".format(*LEVELS_DB))
        return self
