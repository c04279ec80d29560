"""The file of a snapshot's indexes, in parts. A rebuild reuses those whose inputs are the same."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xxhash
from numpy.typing import NDArray

import indexes
from indexes.kernels.packing import Tables, pack, unpack
from storage.errors import DamagedError, OutdatedError
from storage.journal.entries import Position
from storage.snapshots.array_file import map_arrays
from storage.snapshots.shared_arrays import map_sharing, write_sharing


class Part(NamedTuple):
    tables: dict[str, Any]
    descriptions: dict[str, dict[str, Any]]


@cache
def _layout() -> str:
    """Any edit to the code that builds or reads the indexes outdates those that it stored."""
    here = Path(__file__)
    sources = [
        *sorted(Path(indexes.__file__).parent.rglob("*.py")),
        here,
        here.with_stem("indexing"),
        here.with_stem("people_index"),
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


class IndexFile(NamedTuple):
    details: dict[str, Any]
    arrays: dict[str, NDArray[Any]]
    path: Path

    @classmethod
    def open(cls, path: Path, position: Position, verify: bool) -> "IndexFile":
        details, arrays = map_sharing(path, verify, preload=True)
        if details.get("position") != list(position):
            raise DamagedError(f"{path} belongs to another snapshot")
        if details.get("layout") != _layout():
            raise OutdatedError(f"{path} was built by another release")
        return cls(details, arrays, path)

    @staticmethod
    def details_of(path: Path) -> dict[str, Any]:
        try:
            return map_arrays(path, verify=False, preload=False)[0]
        except DamagedError:
            return {}

    @staticmethod
    def is_outdated(path: Path) -> bool:
        return bool(IndexFile.details_of(path).get("layout", _layout()) != _layout())

    def tables(self, kind: type[Tables], name: str) -> Tables:
        return unpack(kind, self.arrays, name)

    def write_with(self, path: Path, name: str, part: Part) -> None:
        """A copy in which this stands for the part of that name, as if from the same inputs.

        This file was verified.
        """
        old, new = self.details["parts"][name], _packed(part.tables)
        arrays = {key: array for key, array in self.arrays.items() if key not in old["arrays"]}
        details = {
            "parts": self.details["parts"] | {name: old | {"arrays": list(new)}},
            "descriptions": self.details["descriptions"] | part.descriptions,
        }
        write_sharing(path, self.details | details, arrays | new, self.path)


class IndexWriter:
    def __init__(self, previous: Path | None) -> None:
        self._previous = previous
        self._arrays: dict[str, NDArray[Any]] = {}
        self._descriptions: dict[str, dict[str, Any]] = {}
        self._parts: dict[str, dict[str, Any]] = {}
        details = IndexFile.details_of(previous) if previous else {}
        self._previous_parts = details["parts"] if details.get("layout") == _layout() else {}
        self._previous_file: IndexFile | None = None

    def add(self, name: str, inputs: object, build: Callable[[], Part]) -> None:
        """`inputs` is all that the part depends on, or None to build it every time."""
        digest = None if inputs is None else _digest(inputs)
        earlier = self._previous_parts.get(name)
        if digest and earlier and earlier["inputs"] == digest and (file := self._sound_previous()):
            arrays = {key: file.arrays[key] for key in earlier["arrays"]}
            descriptions = {key: file.details["descriptions"][key] for key in earlier["indexes"]}
        else:
            tables, descriptions = build()
            arrays = _packed(tables)
        self._parts[name] = {
            "inputs": digest,
            "arrays": list(arrays),
            "indexes": list(descriptions),
        }
        self._arrays |= arrays
        self._descriptions |= descriptions

    def previous_with(self, name: str, inputs: object) -> IndexFile | None:
        """Notes the inputs under this name, and gives the previous file if it noted the same."""
        digest = _digest(inputs)
        self._parts[name] = {"inputs": digest, "arrays": [], "indexes": []}
        is_same = self._previous_parts.get(name, {}).get("inputs") == digest
        return self._sound_previous() if is_same else None

    def tables(self, kind: type[Tables], name: str) -> Tables:
        return unpack(kind, self._arrays, name)

    def write(self, path: Path, position: Position, details: dict[str, Any]) -> None:
        own = {"layout": _layout(), "position": list(position), "parts": self._parts}
        own |= {"descriptions": self._descriptions}
        previous = self._previous_file and self._previous_file.path
        write_sharing(path, own | details, self._arrays, previous)

    def _sound_previous(self) -> IndexFile | None:
        if self._previous:
            path, self._previous = self._previous, None
            with suppress(DamagedError):
                mapped = map_sharing(path, verify=True, preload=True)
                self._previous_file = IndexFile(*mapped, path)
        return self._previous_file


def _packed(tables: dict[str, Any]) -> dict[str, NDArray[Any]]:
    return {key: array for name in tables for key, array in pack(tables[name], name).items()}


def _digest(inputs: object) -> str:
    digest = xxhash.xxh3_128()
    if isinstance(inputs, np.ndarray):
        digest.update(np.ascontiguousarray(inputs).view(np.uint8).data)
    elif isinstance(inputs, tuple | list):
        digest.update(" ".join(map(_digest, inputs)).encode())
    else:
        digest.update(repr(inputs).encode())
    return digest.hexdigest()
