"""Keep time in a container whose packets have timestamps."""

from collections.abc import Iterator
from itertools import chain

import av
from av.stream import Disposition

from sepio.audio.packets import Gap, Packets, Piece, Remark, frames_of, seconds_of, shortfall

# Their clocks restart and jump in files that are whole.
BROADCAST_FORMATS = {"mpegts", "mpeg"}
LONGEST_GAP_SECONDS, LONGEST_BROADCAST_GAP_SECONDS = 3600, 10
JITTER_SECONDS, ROUNDING_SECONDS = 0.1, 0.002
# FFmpeg misplaces a Vorbis frame by up to a quarter of a block.
OGG_JITTER_SAMPLES = 1024


def decode_by_timestamp(
    packets: Packets, stream: av.AudioStream, container: av.container.InputContainer
) -> Iterator[Piece]:
    name, tick = container.format.name, float(stream.time_base or 0)
    jitter_seconds = {"flac": 0.0, "ogg": OGG_JITTER_SAMPLES / stream.rate}.get(name, JITTER_SECONDS)
    clock = _Clock(jitter_seconds, LONGEST_BROADCAST_GAP_SECONDS if name in BROADCAST_FORMATS else LONGEST_GAP_SECONDS)
    failed, failed_until = False, None
    for packet in packets:
        if isinstance(packet, Remark):
            yield packet
        elif (frames := frames_of(stream, packet)) is None:
            if packet.pts is not None:
                clock.begin(packet.pts * tick)
                failed_until = (packet.pts + (packet.duration or 0)) * tick
            failed = True
        else:
            for frame in frames:
                yield from clock.reach(None if frame.pts is None else frame.pts * tick, failed)
                yield frame
                clock.advance(seconds_of([frame]))
                failed, failed_until = False, None
    yield from (rest := frames_of(stream, None) or [])
    clock.advance(seconds_of(rest))
    if failed and clock.seconds:
        yield from clock.reach(failed_until, after_failure=True)
    # A WAV's length is checked against its header, and the container's may be that of a longer picture.
    if name not in (*BROADCAST_FORMATS, "wav", "aiff", "asf", "avi"):
        alone = len(container.streams) == 1
        stated = (stream.duration or 0) * tick or alone * (container.duration or 0) / av.time_base
        yield from shortfall(stated - (clock.first or 0), clock.seconds)


def from_first_picture(
    pieces: Iterator[Piece], stream: av.AudioStream, container: av.container.InputContainer
) -> Iterator[Piece]:
    """A player counts time from a video's first picture, so a sound track that starts later begins with silence."""
    starts = [
        float(video.start_time * video.time_base)
        for video in container.streams.video
        if video.start_time is not None and video.time_base and not video.disposition & Disposition.attached_pic
    ]
    before: list[Gap | Remark] = []
    for piece in pieces:
        if not isinstance(piece, av.AudioFrame):
            before.append(piece)
            continue
        if starts and piece.pts is not None and stream.time_base:
            filled = sum(each.seconds for each in before if isinstance(each, Gap))
            late = float(piece.pts * stream.time_base) - filled - min(starts)
            if late > LONGEST_GAP_SECONDS:
                yield Remark(f"has a sound track that starts {late:.0f} s after its picture, and is read as starting")
            elif late > ROUNDING_SECONDS:
                yield Gap(late, is_damage=False)
        yield from chain(before, [piece], pieces)
        return
    yield from before


class _Clock:
    """Holds the audio given out so far against the timestamps."""

    def __init__(self, jitter_seconds: float, longest_gap_seconds: float) -> None:
        self._jitter, self._longest = jitter_seconds, longest_gap_seconds
        self.first: float | None = None
        self.seconds = 0.0
        # By how much the last timestamp was ahead of the audio, and what it would be if nothing were missing.
        self._lead = self._origin = 0.0

    def begin(self, timestamp: float) -> None:
        if self.first is None:
            self.first = self._lead = self._origin = timestamp - self.seconds

    def advance(self, seconds: float) -> None:
        self.seconds += seconds

    def reach(self, timestamp: float | None, after_failure: bool) -> Iterator[Gap | Remark]:
        gap = 0.0
        if timestamp is not None:
            self.begin(timestamp)
            lead = timestamp - self.seconds
            # Neither slow drift nor a late packet that follows an early one is a gap.
            gap = lead - max(self._lead, self._origin)
            self._lead = lead
            if gap < -1 or gap > self._longest:
                self._origin = lead
        if gap > self._longest:
            yield Remark(f"has a jump of {gap:.0f} s in its clock, which is not filled,")
        elif gap > ROUNDING_SECONDS + (0 if after_failure else self._jitter):
            yield Gap(gap)
            self.seconds += gap
            self._lead -= gap
        elif after_failure:
            yield Remark("has a bad packet, which was skipped,")
