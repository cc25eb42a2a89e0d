"""Keep time in frames laid end to end, as in an MP3, where only their places in the file tell what is missing."""

import re
from collections.abc import Iterator

import av

from sepio.audio.packets import Gap, Packets, Piece, Remark, frames_of, seconds_of, shortfall
from sepio.audio.parts import PartReader

BARE_FORMATS = {"mp3", "aac", "ac3", "eac3", "dts", "loas"}
ID3V2 = re.compile(rb"ID3[\x02-\x04]\0.([\0-\x7f]{4})", re.DOTALL)
PADDING = re.compile(rb"\0+|\xff+(?=\xff\xff|\xff[\xe0-\xfe]|$)")
AC3_SYNC = b"\x0b\x77"
LENGTH_FRAME = re.compile(rb"\xff...(..)?\0{9,32}(Xing|Info|VBRI)", re.DOTALL)
# After a picture in a tag, the parser needs a frame or two to find its step.
SETTLING_BYTES = 4096


def with_passed_bytes(packets: Packets, file: PartReader) -> Packets:
    """What the demuxer passed over becomes a packet too, so that tags can be told from damage."""
    for packet in packets:
        if isinstance(packet, av.Packet) and packet.pos is not None:
            if packet.pos > file.tell():
                yield av.Packet(file.read(min(packet.pos - file.tell(), 1 << 20)))
            file.seek(packet.pos + packet.size)
        yield packet


def decode_by_position(packets: Packets, stream: av.AudioStream, size: int) -> Iterator[Piece]:
    """Tags and padding hold no time. Other bytes between two good frames hold as much as the frames so far did."""
    good_bytes, good_seconds, lost_seconds = 0, 0.0, 0.0
    accounted = tag_end = position = 0
    is_mpeg, failed = stream.codec_context.name.startswith("mp"), False
    for packet in packets:
        if isinstance(packet, Remark):
            yield packet
            continue
        start = position if packet.pos is None else packet.pos
        data, position = bytes(packet), start + packet.size
        first, tagged = _after_tags(data, max(0, tag_end - start))
        frame = data[first:]
        if tagged or LENGTH_FRAME.match(frame):
            tag_end = start + first
        if tagged or tag_end > start or (first and start == accounted and _may_follow_padding(frame)):
            accounted, failed = start + first, False
        if first and LENGTH_FRAME.match(frame):
            accounted = position
        elif frame and (frames := frames_of(stream, av.Packet(frame) if first else packet)) is None:
            failed = True
        elif frame and frames:
            if is_mpeg:
                # The decoder gives the first frame at a new rate the old one.
                frames[0].sample_rate = stream.codec_context.sample_rate
            seconds, skipped = seconds_of(frames), start + first - accounted
            settled = good_bytes and not (tag_end and start < tag_end + SETTLING_BYTES)
            if settled and (count := max(failed, round(skipped * good_seconds / good_bytes / seconds))):
                yield Gap(count * seconds)
                lost_seconds += count * seconds
            yield from frames
            good_bytes, good_seconds = good_bytes + len(frame), good_seconds + seconds
            accounted, failed = position, False
        elif frame:
            accounted = position
    yield from frames_of(stream, None) or []
    if failed and size - accounted > SETTLING_BYTES:
        yield Remark(f"has {size - accounted} bytes that are not audio after its end")
    # Only an MP3 with a length frame starts late, and only there is the duration more than a guess.
    elif stream.start_time and not tag_end:
        yield from shortfall(float((stream.duration or 0) * (stream.time_base or 0)), good_seconds + lost_seconds)


def _after_tags(data: bytes, start: int) -> tuple[int, bool]:
    """Where the tags and padding at `start` end, which may be beyond the data, and whether there was a tag."""
    tagged = False
    while start < len(data):
        if padding := PADDING.match(data, start):
            start = padding.end()
            continue
        if tag := ID3V2.match(data, start):
            start += 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(tag[1])))
        elif data.startswith(b"APETAGEX", start):
            start += 32 + int.from_bytes(data[start + 12 : start + 16], "little")
        elif data.startswith(b"TAG", start):
            start += 128
        else:
            break
        tagged = True
    return start, tagged


def _may_follow_padding(frame: bytes) -> bool:
    """Zeros that took the place of audio are followed by the rest of a frame, or by one that draws on lost ones."""
    if len(frame) < 8 or not frame.startswith(b"\xff"):
        return not frame or frame.startswith(AC3_SYNC)
    if frame[1] & 6 != 2:
        return True
    # Layer III begins with how far it reaches back: 9 bits in MPEG-1, else 8.
    side_info = frame[4 if frame[1] & 1 else 6 :]
    return not (side_info[0] or (frame[1] & 8 and side_info[1] & 128))
