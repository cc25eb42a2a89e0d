"""Decode a stream packet by packet, and go on after those that fail."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import av

MOST_FAILED_READS = 100


class Gap(NamedTuple):
    seconds: float
    is_damage: bool = True


class Remark(NamedTuple):
    text: str


Piece = av.AudioFrame | Gap | Remark
Packets: TypeAlias = "Iterator[av.Packet[Any] | Remark]"


def read_packets(container: av.container.InputContainer, stream: av.AudioStream) -> Packets:
    failed = 0
    while failed < MOST_FAILED_READS:
        try:
            for packet in container.demux(stream):
                if packet.size:
                    failed = 0
                    yield packet
            break
        except av.FFmpegError:
            failed += 1
        except IndexError:
            # PyAV raises this after the last packet, if a stream appeared midway.
            break
    if failed:
        yield Remark("cannot be read further, and ends")


def frames_of(stream: av.AudioStream, packet: "av.Packet[Any] | None") -> list[av.AudioFrame] | None:
    """None if the packet is bad. Without a packet, what the decoder still holds."""
    try:
        return stream.codec_context.decode(packet)
    except av.FFmpegError:
        return None


def seconds_of(frames: list[av.AudioFrame]) -> float:
    return sum(frame.samples / frame.sample_rate for frame in frames)


def shortfall(stated_seconds: float, seconds: float) -> Iterator[Remark]:
    if stated_seconds - seconds > 0.5 + 0.001 * stated_seconds:
        yield Remark(f"should last {stated_seconds:.2f} s, but breaks off")
