"""The error that oatcore raises for anything its user can put right."""

__all__ = ["InputError"]


class InputError(ValueError):
    """A bad value, option or file. The message names the cause, and the command line prints it as it is."""
