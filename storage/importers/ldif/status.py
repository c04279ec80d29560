"""Which accounts cannot sign in, as each directory server marks them."""

from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from storage import clock
from storage.errors import InputError
from storage.facts import NEVER
from storage.importers.collector import Collector, microseconds
from storage.importers.directory import Mask
from storage.importers.ldif.entries import Entries
from storage.reading.source import shown
from storage.wording import counted

_ACCOUNT_DISABLED = 0x2
_FROM_1601_TO_1970 = 11_644_473_600 * clock.SECOND
_DAY = 86_400 * clock.SECOND
_FLAGS = (
    *("nsaccountlock", "msds-useraccountdisabled", "logindisabled", "ds-pwp-account-disabled"),
    "isdeleted",
)


def _windows_time(text: str) -> int:
    ticks = int(text)
    return ticks // 10 - _FROM_1601_TO_1970 if 0 < ticks < NEVER else NEVER


def _day(text: str) -> int:
    return NEVER if int(text) < 0 else min(int(text) * _DAY, NEVER)


def _generalized_time(text: str) -> int:
    day, time = text[:8], text[8:]
    moment = datetime.fromisoformat(f"{day}T{time}")
    return microseconds(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


_ENDS = {
    "accountexpires": _windows_time,
    "shadowexpire": _day,
    "pwdendtime": _generalized_time,
    "krbprincipalexpiration": _generalized_time,
}
ATTRIBUTES = (
    *_FLAGS,
    *_ENDS,
    *("useraccountcontrol", "sambaacctflags", "pwdaccountlockedtime", "pwdstarttime"),
)


def disabled(entries: Entries, is_user: Mask, out: Collector) -> Mask:
    now = clock.now()
    is_off = entries.having(*_FLAGS, matching="true|yes|1")
    is_off |= entries.having("sambaacctflags", matching=".*D.*")
    is_off |= entries.having("pwdaccountlockedtime")
    is_off |= (numbers(entries, "useraccountcontrol", int, 0) & _ACCOUNT_DISABLED) != 0
    is_off |= numbers(entries, "pwdstarttime", _generalized_time, 0) > now
    ends = np.minimum.reduce([numbers(entries, name, read, NEVER) for name, read in _ENDS.items()])
    is_off |= ends <= now
    if len(later := ends[is_user & ~is_off & (ends < now + 366 * _DAY)]):
        out.warn(
            f"source {out.source}: {counted(len(later), 'account')} will expire within a year, the "
            f"first at {clock.format_time(int(later.min()))}; only a later sync closes it"
        )
    return is_off


def numbers(
    entries: Entries, attribute: str, read: Callable[[str], int], absent: int
) -> NDArray[np.int64]:
    """One for each entry."""
    values = entries.first(attribute).dictionary_encode()
    distinct = np.full(len(values.dictionary) + 1, absent, np.int64)
    for code, text in enumerate(values.dictionary.to_pylist()):
        try:
            distinct[code] = read(text)
        except (ValueError, OverflowError):
            dn = entries.first("dn")[pc.index(values.indices, code).as_py()].as_py()
            raise InputError(f"{dn!r} has {shown(text)} as its {attribute}") from None
    return distinct[values.indices.fill_null(-1).to_numpy()]
