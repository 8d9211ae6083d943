"""Exceptions and warnings."""


class Error(Exception):
    """The base of this package's exceptions."""

    __module__ = "sdes"


class ModelError(Error):
    """The model is wrong or cannot be read. The message has the diagnostics as `sdes check` shows them."""

    __module__ = "sdes"


class UsageError(Error, ValueError):
    """A parameter, a reward or an option that was asked for is wrong."""

    __module__ = "sdes"


class EvaluationError(Error):
    """A run-time error in the model, a limit, or a method that does not apply."""

    __module__ = "sdes"


class ModelWarning(UserWarning):
    """Something in the model is legal but suspicious."""

    __module__ = "sdes"


class ResultWarning(UserWarning):
    """Something to know before trusting the numbers. Every status but `ok` comes with one."""

    __module__ = "sdes"
