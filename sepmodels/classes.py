"""The one class name that users do not choose."""

BACKGROUND = "background"
"""Whatever nobody labelled. It may sound at any time."""
