"""The error that the controller raises for what its user gave it."""


class InputError(ValueError):
    """A file, an option or a stored run is wrong. The message names the cause."""
