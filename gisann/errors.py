"""The one family of errors that users can mend. Anything else is a bug."""


class InputError(ValueError):
    """Bad input. The message names the file, the field and the cure."""
