"""A binary min-heap at the front of an integer array, whose size the caller keeps."""

from indexes.kernels.arrays import Numbers
from indexes.kernels.compiling import step


@step
def heap_push(heap: Numbers, size: int, value: int) -> None:
    slot = size
    while slot and heap[(slot - 1) >> 1] > value:
        heap[slot] = heap[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    heap[slot] = value


@step
def heap_pop(heap: Numbers, size: int) -> int:
    smallest, value = heap[0], heap[size - 1]
    size -= 1
    slot, child = 0, 1
    while child < size:
        # heap[size] still holds `value`, so reading one past the end is safe.
        child += heap[child + 1] < heap[child]
        if heap[child] >= value:
            break
        heap[slot] = heap[child]
        slot, child = child, 2 * child + 1
    heap[slot] = value
    return smallest
