"""The one error and the one warning that the package raises."""


class InputError(ValueError):
    """Bad input or settings. The message is one line, and names the cause."""


class InputWarning(UserWarning):
    """Input that was usable, but poor or changed on the way in."""
