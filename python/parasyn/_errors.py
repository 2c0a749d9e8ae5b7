"""Exceptions and warnings."""


class Error(Exception):
    """A call has no answer. The message is the command line's, with the source line at fault.

    `place` is the name of the text at fault, the line and the column, if there is one.
    """

    def __init__(self, message: str, place: tuple[str, int, int] | None = None) -> None:
        super().__init__(message)
        self.place = place


class InputError(Error, ValueError):
    """The model, the question or an option is wrong, or a file cannot be read or written."""


class UnsupportedError(InputError):
    """The input is valid, but parasyn does not handle it."""


class UndecidedError(Error):
    """A limit was reached before there was any answer. A search that is stopped later returns what it has proven."""


class RejectedError(Error):
    """A certificate is damaged, is for another model, or does not prove its claim."""


class ModelWarning(UserWarning):
    """Something to know about an answer, such as a default that narrows its region."""


# A traceback should show the names that users can catch.
for _class in (Error, InputError, UnsupportedError, UndecidedError, RejectedError, ModelWarning):
    _class.__module__ = "parasyn"
