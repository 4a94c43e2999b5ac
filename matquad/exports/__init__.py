"""The files in which a rule leaves matquad. Every number reads back to the same bits."""

from .formats import FORMATS, Rules, choose_format, encoder
from .loading.rules import load
from .saving import check_destination, save, write_whole
from .screen import screen_lines

__all__ = [
    "FORMATS",
    "Rules",
    "check_destination",
    "choose_format",
    "encoder",
    "load",
    "save",
    "screen_lines",
    "write_whole",
]
