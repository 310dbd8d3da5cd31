"""Files to and from messages and settings. Importing this loads neither numpy nor numba."""

from ._config import convert_settings, parse_assignments, read_config
from ._text import FormatError, TextFile

__all__ = ["FormatError", "TextFile", "convert_settings", "parse_assignments", "read_config"]
