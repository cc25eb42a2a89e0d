"""Settings that were given, but cannot act beside the others. They are accepted, and the stage says so."""

from collections.abc import Iterator, Mapping

from sepmodels.base.options import Options

IdleKeys = Iterator[tuple[str, str]]
"""Each key, and the reason why it has no effect."""


def changed(options: Options, prefix: str, reasons: Mapping[str, str]) -> IdleKeys:
    """Those of the keys in `reasons` that differ from their defaults."""
    for key, reason in reasons.items():
        if getattr(options, key) != type(options).model_fields[key].default:
            yield prefix + key, reason
