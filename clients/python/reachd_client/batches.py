"""Splitting lists to fit the service's limits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pydantic_core import to_json

from reachd_client.arguments import Fields, Item

# A read's body gains a receipt when it is sent.
_RECEIPT_BYTES = 128


@dataclass(frozen=True)
class Limits:
    """The service's `--max-batch`, `--max-changes` and `--max-body`."""

    max_batch: int = 100_000
    max_changes: int = 10_000
    max_body: int = 32 * 2**20

    def __post_init__(self) -> None:
        if min(self.max_batch, self.max_changes, self.max_body) < 1:
            raise ValueError("each limit must be at least 1")


def split(
    items: list[Item],
    others: Fields,
    most: int,
    max_body: int,
    weight: Callable[[Item], int] = lambda _: 1,
) -> list[list[Item]]:
    """Batches in order, each of which fits in a body with the `others`. There is at least one."""
    room = max_body - len(to_json(others)) - _RECEIPT_BYTES
    batches, start, load = [], 0, 0
    for position, item in enumerate(items):
        if (count := weight(item)) > most:
            raise ValueError(f"item {position} alone counts {count:,}, over the limit of {most:,}")
        if load + count > most:
            batches.append(items[start:position])
            start, load = position, 0
        load += count
    batches.append(items[start:])

    def fitted(batch: list[Item]) -> Iterator[list[Item]]:
        if len(to_json(batch)) <= room:
            yield batch
        elif half := len(batch) // 2:
            yield from fitted(batch[:half])
            yield from fitted(batch[half:])
        else:
            raise ValueError(f"one item does not fit in a body of at most {max_body:,} bytes")

    return [part for batch in batches for part in fitted(batch)]
