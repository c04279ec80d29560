"""What the `reachd` command runs first. It has a name that nobody else's package has.

`app`, `indexes` and `storage` are common names, and a user's own may come first on `sys.path`.
Importing this module pins the three to reachd's. A spawned worker or builder imports the command's
script again before anything else, so the same holds there.
"""

import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

from reachd_launcher.first_process import continue_as_child

_PACKAGES = ("app", "indexes", "storage")
_FOLDER = Path(__file__).parents[1]
# A wheel puts this package beside the three. In a clone it is one level further down.
_ROOT = _FOLDER if (_FOLDER / "app" / "__init__.py").exists() else _FOLDER.parent


class _OwnPackages:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_ROOT)]) if name in _PACKAGES else None


sys.meta_path.insert(0, _OwnPackages)


def main() -> int:
    if os.getpid() == 1:
        continue_as_child()
    from app.cli.main import main as run

    return run()
