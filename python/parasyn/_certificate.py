"""Saved answers with their proofs."""

import os
from collections.abc import Sequence

from . import _native
from ._arguments import File


def save(path: File, content: bytes, inputs: Sequence[File]) -> None:
    """Writes a file whole or not at all, and never over an input."""
    save_all([(path, content)], inputs)


def save_all(outputs: Sequence[tuple[File, bytes]], inputs: Sequence[File]) -> None:
    """Writes all of the files or none, and never over an input."""
    _native.check_destinations([path for path, _ in outputs], inputs)
    _native.write_all(outputs)


class Certificate:
    """A question, its answer and the proof, for `Model.verify` or `parasyn verify`. Every later release reads it."""

    def __init__(self, native: _native.Certificate, inputs: Sequence[File] = ()) -> None:
        self._native = native
        self._inputs = inputs

    @staticmethod
    def open(path: File) -> "Certificate":
        """Reads a file. Nothing is checked yet but its form."""
        return Certificate(_native.Certificate.open(os.fspath(path)))

    @staticmethod
    def parse(text: str) -> "Certificate":
        """Reads what `to_json` gave."""
        return Certificate(_native.Certificate.parse(text))

    def to_json(self) -> str:
        """The text of its file."""
        return self._native.json()

    def save(self, path: File) -> None:
        """Writes its file."""
        save(path, self.to_json().encode(), self._inputs)

    def __reduce__(self) -> tuple[object, ...]:
        return Certificate.parse, (self.to_json(),)
