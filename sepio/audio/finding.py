"""Which files in a folder are taken as audio, and which are worth a word because they are not."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

AUDIO_SUFFIX = re.compile(
    r"\.(wave?|w64|rf64|bwf|aif[fc]?|caf|au|snd|sph|voc|flac|wv|ape|tta|dsf"
    r"|og[gav]|opus|spx|mp[234ac]|mpga|m4[abrv]|aac|adts|e?ac3|dts|wm[av]|asf|amr|awb|3g[pa2]|3gpp|gsm|qta"
    r"|mov|mk[av]|web[ma]|avi|mpe?g|m2?ts|vob|flv|mxf)",
    re.IGNORECASE,
)
# Pictures, documents, tables, models and editors' sidecars. Archives may hold recordings, and so are not here.
OTHER_SUFFIX = re.compile(
    r"\.(jpe?g|png|gif|bmp|tiff?|webp|heic|svg|pdf|rtf|docx?|pptx?|xls[xm]?|od[stp]|numbers|txt|[ct]sv|log|xml|textgrid"
    r"|jsonl?|parquet|db|sqlite|ini|np[yz]|pkl|pyc|pth?|ckpt|safetensors|onnx|pkf?|asd|sfk|reapeaks|lnk|km[lz])",
    re.IGNORECASE,
)
# These begin as audio does, but are backups, unfinished copies, a camera's previews, or in a maker's closed codec.
PASSED_OVER_SUFFIX = re.compile(r"\.(bak|old|orig|te?mp|part(ial)?|(cr)?download|lrv|w4v|.*~)", re.IGNORECASE)
SIGNATURE = re.compile(
    rb"(RIF[FX]|RF64|BW64)....(WAVE|AVI )|riff\x2e\x91|FORM....AIF[FC]|caff\0\x01|\.snd\0|NIST_1A\n|fLaC[\0\x80]"
    rb"|OggS\0|wvpk|#!AMR|ID3[\x02-\x04]|\x1aE\xdf\xa3|0&\xb2u\x8ef|\0...ftyp(?!hei|hev|mif|msf|avi|crx)"
    # A frame of MPEG audio or of AAC. Layer I is left out, since it begins as UTF-16 text does.
    rb"|\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd][\x10-\xef]|\xff[\xf0\xf1\xf8\xf9]",
    re.DOTALL,
)


def find_audio(folder: Path) -> list[Path]:
    """Every audio or video file below a folder, in a fixed order, without hidden ones."""
    return list(filter(is_audio, visible_files(folder)))


def is_audio(path: Path) -> bool:
    """By its extension, so that a damaged recording is reported. Where that says nothing, by its first bytes."""
    if AUDIO_SUFFIX.fullmatch(path.suffix):
        return True
    if OTHER_SUFFIX.fullmatch(path.suffix) or PASSED_OVER_SUFFIX.fullmatch(path.suffix):
        return False
    return bool(SIGNATURE.match(_beginning(path) or b""))


def visible_files(folder: Path) -> list[Path]:
    files, visited = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "__MACOSX")
        files += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(files)


def passed_over(folder: Path, files: Iterable[Path]) -> str:
    """A line on those of a folder's files that are neither taken as audio nor plainly something else, if any."""
    names = [
        path.relative_to(folder).as_posix()
        for path in files
        if not (is_audio(path) or OTHER_SUFFIX.fullmatch(path.suffix) or _is_text(path))
    ]
    if not names:
        return ""
    return (
        f"Files in {printable(str(folder))} that are not taken as audio: {len(names)} ({first_few(names, 10)}). "
        "If any are recordings, unpack them, give them their format's extension, or convert them to WAV."
    )


def _is_text(path: Path) -> bool:
    return (beginning := _beginning(path)) is not None and not re.search(rb"[\x00-\x08\x0e-\x1a]", beginning)


def _beginning(path: Path) -> bytes | None:
    """None for what cannot be read, and for a pipe, which would wait."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return file.read(1024)
    except OSError:
        return None


def first_few(names: Sequence[str], most: int = 3) -> str:
    """For a message about any number of files."""
    return printable(", ".join(names[:most])) + f" and {len(names) - most} more" * (len(names) > most)


def printable(name: str) -> str:
    """A file's name may hold bytes that are not Unicode, which neither a terminal nor a manifest takes."""
    return name.encode(errors="backslashreplace").decode()
