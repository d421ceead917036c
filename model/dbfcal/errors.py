"""The errors that dbfcal raises on purpose."""


class InputError(ValueError):
    """A file, option or configuration cannot be used. The message names the cause."""


class ToolError(RuntimeError):
    """An external tool is missing or failed. The message says what to do."""
