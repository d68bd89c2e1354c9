"""Errors that a user can act on. The command line prints them without a traceback."""


class SnlError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(SnlError, ValueError):
    """A file, message or argument is wrong. The text says what, where and what to do."""


class SettingError(InputError):
    """A setting is unknown, or its value is not allowed."""


class SolverError(SnlError):
    """A method cannot take this problem. The text names a solver that can."""
