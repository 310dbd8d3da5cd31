"""The one error that reading or writing a file raises."""


class FormatError(ValueError):
    """A file or setting that cannot be read. The text is one line that names the place and the cause."""
