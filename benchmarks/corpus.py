"""Synthetic documents with their permissions, for when no corpus is supplied.

In a wiki, teams own spaces of very unequal size, each a tree of pages with back links under a
private home page. Its profiles differ in how many home pages are public and how many pages link
elsewhere. The other shapes have no giant component, and grants carry the weight: `drive` is folder
trees, in `flat` each document lists its readers, and in `cited` documents link only to older ones.
Two more each serve one question: `personal` has tiny answers, and `restricted` has many bars.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from benchmarks.bench import Bench
from benchmarks.shapes import chain, cited, folders
from indexes.kernels.arrays import Flags, Numbers

PROFILES = {"open": (0.05, 0.17), "closed": (0.0, 0.17), "siloed": (0.01, 0.002)}
DOCUMENTS = 2_400_000
SHAPES = (*PROFILES, "drive", "flat", "cited")
PERSONAL = {"personal": 2_000_000, "personal-20m": 20_000_000}
RESTRICTED = "restricted"
_GRANTED_DOCUMENTS = 2_000_000


def corpus_folder(bench: Bench, profile: str) -> Path:
    folder = bench.corpora / profile
    if not (folder / "members.csv").exists():
        count = DOCUMENTS if profile in PROFILES else PERSONAL.get(profile, _GRANTED_DOCUMENTS)
        write_shape(folder, bench.sized(count), profile)
    return folder


def write_shape(folder: Path, count: int, shape: str) -> None:
    if shape in PROFILES:
        write_corpus(folder, count, *PROFILES[shape])
    elif shape in PERSONAL:
        _write_personal(folder, count)
    elif shape == RESTRICTED:
        _write_restricted(folder, count)
    else:
        _write_granted(folder, count, shape)


def _named(prefix: str, numbers: Numbers) -> pa.Array:
    return pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")


def write_corpus(folder: Path, count: int, public_homes: float, outward_links: float) -> None:
    rng, pages = np.random.default_rng(0), np.arange(count)
    lengths = np.clip(60 / rng.random(count) ** 0.77, 1, count // 8).astype(np.int64)
    homes = np.concatenate(([0], np.cumsum(lengths)))
    homes = homes[homes < count]
    space = np.searchsorted(homes, pages, "right") - 1
    home, length = homes[space], np.diff(homes, append=count)[space]

    def some(share: float) -> Numbers:
        return np.flatnonzero(rng.random(count) < share)

    def skewed(spans: Numbers, power: int) -> Numbers:
        return (spans * rng.random(len(spans)) ** power).astype(np.int64)

    below = pages[pages != home]
    is_sequel = rng.random(count)[below // 64] < 0.15
    parents = np.where(is_sequel, below - 1, home[below] + skewed(below - home[below], 2))
    inward, outward = some(0.9), some(outward_links)
    popular = rng.permutation(count)[skewed(np.full(len(outward), count), 6)]
    sources = np.concatenate((parents, inward, outward))
    targets = np.concatenate((below, home[inward] + skewed(length[inward], 3), popular))

    visibility = np.full(count, "protected")
    private = some(0.06)
    visibility[private] = visibility[homes] = "private"
    visibility[homes[rng.random(len(homes)) < public_homes]] = "public"
    users, groups = count // 50 + 20, count // 500 + 8
    for_teams = np.concatenate((homes, private[::2]))
    teams = _named("group:g", rng.integers(0, groups, len(homes))[space[for_teams]])
    owners = _named("user:u", rng.integers(0, users, len(private)))
    joiners, subgroups = np.repeat(np.arange(users), 3), np.arange(1, groups)
    joined = np.concatenate((skewed(np.full(len(joiners), groups), 2), skewed(subgroups // 3, 1)))

    ids = _named("page-", rng.permutation(count))
    tables = {
        "edges": {"source": ids.take(sources), "target": ids.take(targets)},
        "documents": {"document": ids, "visibility": visibility},
        "grants": {
            "document": ids.take(np.concatenate((for_teams, private))),
            "principal": pa.concat_arrays([teams, owners]),
        },
        "members": {
            "group": _named("g", joined),
            "member": pa.concat_arrays([_named("user:u", joiners), _named("group:g", subgroups)]),
        },
    }
    _write(folder, tables)


def _write_granted(folder: Path, count: int, shape: str) -> None:
    rng = np.random.default_rng(0)
    edges = {"drive": folders, "cited": cited}[shape](count) if shape != "flat" else chain(2)
    has_parent = np.bincount(edges.targets, minlength=count) > 0
    private = rng.random(count) < {"drive": 0.02, "flat": 1, "cited": 0.05}[shape]
    if shape == "drive":
        private |= ~has_parent
    shared = private | (rng.random(count) < 0.05 * (shape == "drive"))
    granted = np.repeat(np.flatnonzero(shared), {"drive": 2, "flat": 3, "cited": 1}[shape])

    # A few groups hold most of the grants and most of the members, and all nest under the first.
    users, groups = count // 100 + 40, count // 1000 + 200
    holders = pc.if_else(
        rng.random(len(granted)) < 0.6,
        _named("group:g", (groups * rng.random(len(granted)) ** 3).astype(np.int64)),
        _named("user:u", rng.integers(0, users, len(granted))),
    )
    joiners, subgroups = (
        np.repeat(np.arange(users), rng.integers(3, 40, users)),
        np.arange(1, groups),
    )
    joined = groups * rng.random(len(joiners)) ** 2, subgroups // 3 * rng.random(groups - 1)
    ids = _named("item-", np.arange(count))
    tables = {
        "edges": {"source": ids.take(edges.sources), "target": ids.take(edges.targets)},
        "documents": {"document": ids, "visibility": np.where(private, "private", "protected")},
        "grants": {"document": ids.take(granted), "principal": holders},
        "members": {
            "group": _named("g", np.concatenate(joined).astype(np.int64)),
            "member": pa.concat_arrays([_named("user:u", joiners), _named("group:g", subgroups)]),
        },
    }
    _write(folder, tables)


def _write_personal(folder: Path, count: int) -> None:
    """A consumer service. Each user has a tree of 200 items, and shares a few with a family."""
    rng, items = np.random.default_rng(0), np.arange(count)
    owner, place = np.divmod(items, 200)
    homes, below, shared = items[place == 0], items[place > 0], rng.choice(count, count // 100)
    folder_place = (np.minimum(place[below], 20) * rng.random(len(below))).astype(np.int64)
    ids, users = _named("item-", rng.permutation(count)), _named("user:u", owner[homes])
    tables = {
        "edges": {
            "source": ids.take(below - place[below] + folder_place),
            "target": ids.take(below),
        },
        "documents": {"document": ids, "visibility": _visibilities(private=place == 0)},
        "grants": {
            "document": ids.take(np.concatenate((homes, shared))),
            "principal": pa.concat_arrays([users, _named("group:g", owner[shared] // 4)]),
        },
        "members": {"group": _named("g", owner[homes] // 4), "member": users},
    }
    _write(folder, tables)


def _write_restricted(folder: Path, count: int) -> None:
    """Like Confluence. A space is a tree of pages, and is granted to three groups.

    A twelfth of the pages are restricted, each to one of those groups, any other, and one user.
    """
    rng, pages = np.random.default_rng(0), np.arange(count)
    users, groups = count // 100 + 40, count // 500 + 400

    def skewed(spans: Numbers | int, power: int, size: int) -> Numbers:
        return (spans * rng.random(size) ** power).astype(np.int64)

    is_home = (rng.random(count) < 1 / 1000) | (pages == 0)
    homes, below, space = pages[is_home], pages[~is_home], np.cumsum(is_home) - 1
    home = homes[space[below]]
    parents = home + skewed(below - home, 2, len(below))
    teams = skewed(groups, 3, 3 * len(homes)).reshape(-1, 3)
    limited = below[rng.random(len(below)) < 1 / 12]
    listed = teams[space[limited], rng.integers(0, 3, len(limited))]
    ruled = np.concatenate((homes.repeat(3), np.tile(limited, 3)))
    named = np.concatenate((teams.ravel(), listed, rng.integers(0, groups, len(limited))))
    authors = _named("user:u", rng.integers(0, users, len(limited)))
    joiners = np.repeat(np.arange(users), rng.integers(3, 301, users))
    ids = _named("page-", rng.permutation(count))
    tables = {
        "edges": {"source": ids.take(parents), "target": ids.take(below)},
        "documents": {"document": ids, "visibility": _visibilities(private=is_home)},
        "grants": {
            "document": ids.take(ruled),
            "principal": pa.concat_arrays([_named("group:g", named), authors]),
            "effect": pc.if_else(is_home[ruled], "allow", "restrict"),
        },
        "members": {
            "group": _named("g", skewed(groups, 2, len(joiners))),
            "member": _named("user:u", joiners),
        },
    }
    _write(folder, tables)


def _visibilities(private: Flags) -> pa.Array:
    return pc.if_else(private, "private", "protected")


def _write(folder: Path, tables: dict[str, dict[str, Any]]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in tables.items():
        pyarrow.csv.write_csv(pa.table(columns), folder / f"{name}.csv")
