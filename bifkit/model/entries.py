"""Errors that know which entry of a model they are about, so that a file reader can add its line."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from bifkit.errors import InputError
from bifkit.model.limits import MAX_NESTING
from bifkit.model.names import shorten


class EntryError(InputError):
    """A fault in the entry `key` of the table `table`."""

    def __init__(self, table: str, key: str, cause: str) -> None:
        super().__init__(table, key, cause)
        self.table, self.key, self.cause = table, key, cause

    def __str__(self) -> str:
        place = f"[{self.table}] {shorten(self.key)}" if self.table else shorten(self.key)
        return f"{place.strip()}: {self.cause}"


@contextmanager
def entry(table: str, key: str) -> Iterator[None]:
    """Blame on this entry any bad input that no inner entry has claimed."""
    try:
        yield
    except EntryError:
        raise
    except InputError as error:
        raise EntryError(table, key, str(error)) from None
    except RecursionError:
        raise EntryError(table, key, f"the formula is nested too deeply (limit {MAX_NESTING})") from None
