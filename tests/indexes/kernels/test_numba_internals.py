import re
import tomllib
from pathlib import Path

import numba
import numpy as np
from packaging.requirements import Requirement
from packaging.version import Version

from indexes.kernels.compiling import fixed_for
from indexes.kernels.machine import borrow, prefetch
from indexes.kernels.numba_internals import CodeStore, callable_from_python, inlined

ROOT = Path(__file__).parents[3]
PRIVATE = re.compile(
    r"numba\.(?!extending\b|typeof\b|config\b|__version__)\w|from numba import (?!types$)"
    r"|\b_nrt\b|_cfunc_wrapper|_cpython_wrapper|compiled\._|_overload\b|\.magic_tuple"
)


def test_one_module_holds_every_use_of_private_parts():
    users = set()
    for package in "app", "indexes", "storage":
        for path in (ROOT / package).rglob("*.py"):
            lines = path.read_text().splitlines()
            asks_context = package == "indexes" and any(re.search(r"context\.\w", x) for x in lines)
            if asks_context or any(map(PRIVATE.search, lines)):
                users.add(path.relative_to(ROOT).as_posix())
    assert users == {"indexes/kernels/numba_internals.py"}


def test_only_the_tested_minor_release_is_allowed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (each.specifier for each in map(Requirement, listed) if each.name == "numba")
    major, minor, *_ = Version(numba.__version__).release
    assert numba.__version__ in allowed
    assert f"{major}.{minor + 1}" not in allowed and f"{major}.{minor - 1}.9" not in allowed


class Remembering(CodeStore):
    def __init__(self):
        self.code, self.writes = {}, 0

    def read(self, variant):
        return self.code.get(variant)

    def write(self, variant, code):
        self.code[variant] = code
        self.writes += 1


def middle(values):
    prefetch(values, 0)
    return borrow(values, 1, 3)[1]


def test_numba_still_stores_and_loads_code_through_them():
    store, values = Remembering(), np.arange(10, 15)
    for _ in range(2):
        compiled = callable_from_python(middle, counts=False, store=store)
        assert compiled(values) == fixed_for(compiled, values)(values) == 12
    assert store.writes == 1
    store.code = {variant: code[:100] for variant, code in store.code.items()}
    assert callable_from_python(middle, counts=False, store=store)(values) == 12
    assert store.writes == 2


def test_a_step_is_compiled_once_for_all_constants_and_all_callers():
    def shifted(value, by):
        return value << by

    def caller_of(step):
        def twice(value):
            return step(value, 1) + step(value, by=4)

        return callable_from_python(twice, counts=False, store=Remembering())

    store = Remembering()
    for _ in range(2):
        assert caller_of(inlined(shifted, counts=False, store=store))(3) == 54
    assert store.writes == 1
