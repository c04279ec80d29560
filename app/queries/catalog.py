"""IDs to numbers and back, at one revision."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from indexes.kernels.arrays import Bytes, Flags, Ints, Longs, frozen
from indexes.kernels.lookup import Lookup, find_all, finder, join_names
from storage.names import Names


class PackedIds(NamedTuple):
    """Many IDs as stretches of UTF-8, which is what the compiled lookup takes."""

    data: Bytes
    starts: Longs
    ends: Longs

    @classmethod
    def of(cls, ids: Sequence[str]) -> "PackedIds":
        """Raises `TypeError` unless all are strings."""
        data = np.frombuffer(("\0" + "\0".join(ids) + "\0").encode(), np.uint8)
        gaps = np.flatnonzero(data == 0)
        if len(gaps) != len(ids) + 1:
            gaps = np.cumsum([0, *(len(name.encode()) + 1 for name in ids)])
        return cls(data, gaps[:-1] + 1, gaps[1:])

    def name(self, index: int) -> str:
        return self.data[self.starts[index] : self.ends[index]].tobytes().decode()


class Window(NamedTuple):
    """The part of a sorted list that is asked for."""

    limit: int
    after: str = ""
    prefix: str = ""


class Page(NamedTuple):
    items: list[str]
    total: int
    has_more: bool


NO_PAGE = Page([], 0, False)
_ENDING = 2**14 - 1


@dataclass(frozen=True)
class Catalog:
    """A snapshot's sorted IDs, then those created since, numbered in order of arrival."""

    stored: Names
    lookup: Lookup
    find: Callable[[bytes], int]
    count: int
    deleted: frozenset[int] = frozenset()
    # Shared with later revisions, which only append. `count` says how much belongs to this one.
    new_names: list[str] = field(default_factory=list)
    new_numbers: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, stored: Names, slots: Longs) -> "Catalog":
        lookup = Lookup(stored.offsets, stored.text, slots)
        return cls(stored, lookup, finder(lookup), len(stored))

    def number(self, name: str) -> int:
        """-1 if there is none."""
        number = self.find(name.encode())
        if number < 0:
            number = self.new_numbers.get(name, -1)
        return -1 if number >= self.count or number in self.deleted else number

    def number_ever(self, name: str) -> int:
        """For the editor: also of deleted IDs, and of those too new for any view."""
        number = self.find(name.encode())
        return number if number >= 0 else self.new_numbers.get(name, -1)

    def append(self, name: str) -> int:
        """For the editor: numbers a new ID, which only a catalog that has `grown` counts."""
        number = len(self.stored) + len(self.new_names)
        self.new_names.append(name)
        self.new_numbers[name] = number
        return number

    def grown(self) -> "Catalog":
        count = len(self.stored) + len(self.new_names)
        return self if count == self.count else replace(self, count=count)

    def apart(self) -> "Catalog":
        """The same IDs, for an editor that is not to number those of later revisions."""
        own, numbers = self.count - len(self.stored), self.new_numbers.copy()
        for name in self.new_names[own:]:
            numbers.pop(name, None)
        return replace(self, new_names=self.new_names[:own], new_numbers=numbers)

    def with_deleted(self) -> "Catalog":
        return replace(self, deleted=frozenset()) if self.deleted else self

    def numbers(self, ids: PackedIds) -> Ints:
        numbers = find_all(self.lookup, *ids)
        if self.new_numbers:
            for index in np.flatnonzero(numbers < 0).tolist():
                number = self.new_numbers.get(ids.name(index), -1)
                numbers[index] = number if number < self.count else -1
        if self.deleted:
            # A table of the numbers' low bits spares most of them the search.
            (suspects,) = self._deleted_endings.take(numbers & _ENDING).nonzero()
            nearest = self._deleted.take(self._deleted.searchsorted(numbers[suspects]), mode="clip")
            numbers[suspects[nearest == numbers[suspects]]] = -1
        return numbers

    def name(self, number: int) -> str:
        """Like `number_ever`, also of an ID that is too new for any view."""
        offsets, text, stored_count = self._plain
        if number >= stored_count:
            return self.new_names[number - stored_count]
        return str(text[offsets[number] : offsets[number + 1]], "utf-8")

    def names(self, numbers: Ints) -> list[str]:
        stored_count = len(self.stored)
        stored = numbers[numbers < stored_count] if self.count > stored_count else numbers
        stored = frozen(np.ascontiguousarray(stored, np.int32))
        names = str(join_names(self.lookup, stored).data, "utf-8").split("\0")[:-1]
        if len(names) != len(stored):
            names = [self.stored[number].decode() for number in stored.tolist()]
        if len(stored) == len(numbers):
            return names
        rest = iter(names)
        return [
            self.new_names[number - stored_count] if number >= stored_count else next(rest)
            for number in numbers.tolist()
        ]

    def bounds(self, window: Window) -> tuple[range, int]:
        """The stored numbers that have the prefix, and the first of them after the cursor."""
        among = self.stored.starting_with(window.prefix.encode())
        start = self.stored.rank(window.after.encode() + b"\0") if window.after else 0
        return among, max(start, among.start)

    def starting_with(self, prefix: str) -> Ints:
        """The numbers of all IDs with a prefix, in no order."""
        among = self.stored.starting_with(prefix.encode())
        names = enumerate(self.new_names[: self.count - len(self.stored)], len(self.stored))
        new = np.array([number for number, name in names if name.startswith(prefix)], np.int32)
        numbers = np.concatenate((np.arange(among.start, among.stop, dtype=np.int32), new))
        return numbers[~np.isin(numbers, self._deleted)] if self.deleted else numbers

    def have_prefix(self, numbers: Ints, prefix: str) -> Flags:
        among, stored = self.stored.starting_with(prefix.encode()), len(self.stored)
        matches = (numbers >= among.start) & (numbers < among.stop)
        new = numbers >= stored
        matches[new] = [name.startswith(prefix) for name in self.names(numbers[new])]
        return matches

    def page(self, numbers: Ints, window: Window) -> Page:
        """Of some distinct numbers in any order."""
        among, start = self.bounds(window)
        matching = numbers[(numbers >= among.start) & (numbers < among.stop)]
        following = matching[matching >= start]
        if len(following) > window.limit + 1:
            following = np.partition(following, window.limit)[: window.limit + 1]
        new = numbers[numbers >= len(self.stored)]
        return self.merged_page(len(matching), np.sort(following), new, window)

    def whole_page(self, window: Window) -> Page:
        """Of every ID that there is."""
        among, start = self.bounds(window)
        stop = min(among.stop, start + window.limit + 1 + len(self.deleted))
        following = np.setdiff1d(np.arange(start, stop, dtype=np.int32), self._deleted, True)
        new = np.setdiff1d(np.arange(len(self.stored), self.count, dtype=np.int32), self._deleted)
        total = len(among) - sum(number in among for number in self.deleted)
        return self.merged_page(total, following[: window.limit + 1], new, window)

    def merged_page(self, stored_total: int, following: Ints, new: Ints, window: Window) -> Page:
        """`following` has the first limit + 1 stored members after the cursor, `new` all others."""
        items, total = self.names(following), stored_total
        if len(new):
            # Python orders strings by code point, which is also the order of their UTF-8 bytes.
            matching = [name for name in self.names(new) if name.startswith(window.prefix)]
            items = sorted(items + [name for name in matching if name > window.after])
            total += len(matching)
        return Page(items[: window.limit], total, len(items) > window.limit)

    @cached_property
    def _plain(self) -> tuple[memoryview, memoryview, int]:
        """Several times as quick as arrays, for one item at a time."""
        return self.stored.offsets.data, self.stored.text.data, len(self.stored)

    @cached_property
    def _deleted(self) -> Ints:
        return np.array(sorted(self.deleted), np.int32)

    @cached_property
    def _deleted_endings(self) -> Flags:
        table = np.zeros(_ENDING + 1, np.bool_)
        table[self._deleted & _ENDING] = True
        return table
