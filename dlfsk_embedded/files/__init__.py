"""Reading and writing users' files: recordings, symbol lists and configurations."""

from dlfsk_embedded.files.access import atomic_output, check_output, open_input
from dlfsk_embedded.files.formats import FORMATS
from dlfsk_embedded.files.recording import Recording, open_recording
from dlfsk_embedded.files.settings import (
    format_settings,
    parse_assignments,
    read_settings,
    write_settings,
)
from dlfsk_embedded.files.symbols import read_symbols, write_symbols
from dlfsk_embedded.files.text import read_text
from dlfsk_embedded.files.writer import RecordingWriter, create_recording

__all__ = [
    "FORMATS",
    "Recording",
    "RecordingWriter",
    "atomic_output",
    "check_output",
    "create_recording",
    "format_settings",
    "open_input",
    "open_recording",
    "parse_assignments",
    "read_settings",
    "read_symbols",
    "read_text",
    "write_settings",
    "write_symbols",
]
