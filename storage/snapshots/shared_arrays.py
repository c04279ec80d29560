"""An array file whose large arrays lie beside it, each in a file named by a hash of its contents.

A rebuild leaves most of them as they were. It then links to the previous snapshot's file and writes
nothing, and the two snapshots share those pages on disk and in memory.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
from numpy.typing import NDArray

from storage.errors import DamagedError
from storage.snapshots.array_file import map_arrays, write_arrays

Arrays = dict[str, NDArray[Any]]

_LARGE_BYTES = 4 << 20


def write_sharing(
    path: Path, details: dict[str, Any], arrays: Mapping[str, NDArray[Any]], previous: Path | None
) -> None:
    """`previous` is such a file that has just been verified. It may be `path` itself."""
    large = {key: _digest(array) for key, array in arrays.items() if array.nbytes >= _LARGE_BYTES}
    held = set(_large_of(previous)) if previous else set()
    for digest, key in {digest: key for key, digest in large.items()}.items():
        own = _beside(path, digest)
        if not (previous and digest in held and _link(_beside(previous, digest), own)):
            write_arrays(own, {"digest": digest}, {"array": arrays[key]})
    # This one comes last, so that whoever finds it finds them all.
    small = {key: array for key, array in arrays.items() if key not in large}
    write_arrays(path, details | {"large": large}, small)
    for other in set(path.parent.glob(f"{path.name}.*")) - {
        _beside(path, d) for d in large.values()
    }:
        other.unlink()


def map_sharing(path: Path, verify: bool, preload: bool) -> tuple[dict[str, Any], Arrays]:
    details, arrays = map_arrays(path, verify, preload)
    for key, digest in details.get("large", {}).items():
        its, own = map_arrays(_beside(path, digest), verify, preload)
        if its.get("digest") != digest:
            raise DamagedError(f"{_beside(path, digest)} belongs to another snapshot")
        arrays[key] = own["array"]
    return details, arrays


def _large_of(path: Path) -> list[str]:
    with suppress(DamagedError):  # A rebuild has removed it.
        return [*map_arrays(path, verify=False, preload=False)[0].get("large", {}).values()]
    return []


def _beside(path: Path, digest: str) -> Path:
    return path.with_name(f"{path.name}.{digest}")


def _digest(array: NDArray[Any]) -> str:
    digest = xxhash.xxh3_128(f"{array.dtype.str} {array.shape}".encode())
    digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def _link(source: Path, target: Path) -> bool:
    """False where the file system has no links, or the source is gone."""
    try:
        if source != target:
            os.link(source, target)
    except OSError:
        return False
    return True
