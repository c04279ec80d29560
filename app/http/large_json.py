"""Parses a large JSON body in pieces, because orjson holds the GIL for as long as one call takes.

The commas and brackets outside strings, here called marks, show where a long array or object can be
cut. Each piece goes to orjson inside the container's own brackets, so orjson still judges every
byte: the whole is valid exactly if all pieces are, and none is empty.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import orjson

from indexes.kernels.arrays import Longs

PIECE_BYTES = 2**17
_DEEPEST_LARGE_VALUE = 32
_QUOTE, _COMMA = b'",'
_NESTING = np.zeros(256, np.int8)
_NESTING[list(b"[{")], _NESTING[list(b"]}")] = 1, -1
_MATTERS = np.isin(np.arange(256), list(b'",[]{}'))


class TooManyValuesError(Exception):
    """Building and freeing so many objects would hold the GIL too long, even in pieces."""


def loads_in_pieces(text: bytes, most_marks: int, between: Callable[[], None]) -> Any:
    """As `orjson.loads`; raises `ValueError`. `between` is called often, and may raise to stop."""
    places = _find_marks(text, most_marks, between)
    if len(places) < 2:
        return orjson.loads(text)
    # Anything around the outermost brackets must be white space.
    orjson.loads(text[: places[0]] + b"[]" + text[places[-1] + 1 :])
    return _Outline(text, places, between).container(0, len(places) - 1, 0)


def _find_marks(text: bytes, most: int, between: Callable[[], None]) -> Longs:
    found, count, start, in_string = [np.zeros(0, np.int64)], 0, 0, False
    while start < len(text):
        between()
        block = text[start : start + PIECE_BYTES]
        if b"\\" in block:
            block = block.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        data = np.frombuffer(block, np.uint8)
        places = np.flatnonzero(_MATTERS.take(data))
        if len(places):
            is_quote = data[places] == _QUOTE
            inside = np.logical_xor.accumulate(is_quote) ^ in_string
            in_string = bool(inside[-1])
            found.append(places[~(inside | is_quote)] + start)
            count += len(found[-1])
        if count > most:
            raise TooManyValuesError
        start += len(block) + block.endswith(b"\\")  # That escapes the next block's first byte.
    return np.concatenate(found)


class _Outline:
    def __init__(self, text: bytes, places: Longs, between: Callable[[], None]) -> None:
        self._text, self._places, self._between = text, places, between
        self._marks = np.frombuffer(text, np.uint8)[places]
        self._depths = np.cumsum(_NESTING[self._marks], dtype=np.int32)

    def container(self, first: int, last: int, depth: int) -> Any:
        """The array or object from mark number `first` to mark number `last`."""
        if depth > _DEEPEST_LARGE_VALUE:
            raise ValueError("it is nested too deeply")
        text, inner = self._text, slice(first, last)
        is_own = (self._marks[inner] == _COMMA) & (self._depths[inner] == self._depths[first])
        cuts = np.concatenate([[first], first + np.flatnonzero(is_own), [last]])
        places = self._places[cuts]
        opener, closer = self._marks[first].tobytes(), self._marks[last].tobytes()
        whole, start = _parse(opener + closer, places[0]), 0
        while start < len(cuts) - 1:
            self._between()
            end = int(np.searchsorted(places, places[start] + PIECE_BYTES, "right")) - 1
            is_large, end = end == start, max(end, start + 1)
            begins, ends = places[start] + 1, places[end]
            if is_large and cuts[end] - cuts[start] > 2:
                # One member that holds a large container: parse it without that, then put it in.
                own_first, own_last = cuts[start] + 1, cuts[end] - 1
                before = text[begins : self._places[own_first]]
                after = text[self._places[own_last] + 1 : ends]
                piece = _parse(opener + before + b"[]" + after + closer, begins)
                key = 0 if type(piece) is list else next(iter(piece))
                piece[key] = self.container(own_first, own_last, depth + 1)
            else:
                piece = _parse(b"".join((opener, memoryview(text)[begins:ends], closer)), begins)
            if not piece and len(cuts) > 2:
                raise ValueError(f"a value is missing at byte {begins:,}")
            (whole.extend if type(whole) is list else whole.update)(piece)
            start = end
        return whole


def _parse(piece: bytes, offset: int) -> Any:
    try:
        return orjson.loads(piece)
    except orjson.JSONDecodeError as error:
        raise ValueError(f"{error.msg}, near byte {offset + error.pos:,}") from None
