"""AMR, whose pauses are frames that FFmpeg does not decode."""

from collections.abc import Iterator

import av

from sepio.audio.packets import Gap, Packets, Piece, Remark, frames_of

# The bytes of each frame type that holds speech, and then of the one that describes a pause (RFC 4867, section 5.3).
AMR_FRAME_BYTES = {"amr_nb": (13, 14, 16, 18, 20, 21, 27, 32, 6), "amr_wb": (18, 24, 33, 37, 41, 47, 51, 59, 61, 6)}
AMR_FRAME_SECONDS, AMR_NO_DATA = 0.02, 15


def decode_amr(packets: Packets, stream: av.AudioStream, sizes: tuple[int, ...]) -> Iterator[Piece]:
    """FFmpeg refuses the frames that stand for a pause, and with them the rest of their packet."""
    for packet in packets:
        if isinstance(packet, Remark):
            yield packet
            continue
        data = bytes(packet)
        while data:
            kind = data[0] >> 3 & 15
            size = sizes[kind] if kind < len(sizes) else 1
            frames = frames_of(stream, av.Packet(data[:size])) if kind < len(sizes) - 1 else None
            if frames:
                yield from frames
            else:
                yield Gap(AMR_FRAME_SECONDS, is_damage=kind not in (len(sizes) - 1, AMR_NO_DATA))
            data = data[size:]
