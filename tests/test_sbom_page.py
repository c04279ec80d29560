"""The commands of docs/sbom.md, on an SBOM that the real producer writes."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import venv
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from benchmarks.servers import COMMAND, ROOT, environment

PAGE = (ROOT / "docs/sbom.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def run(script, folder, **variables):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    reachd = f'reachd() {{ {shlex.join(COMMAND)} "$@"; }}\n'
    command, env = ["bash", "-c", reachd + script], environment(PATH=path, **variables)
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


def without_versions(output):
    return [line.partition("@")[0] for line in output.splitlines()]


def install_metadata(requirements, site_packages):
    """What `pip install` would leave for an SBOM tool to read, with no download."""
    for requirement in map(Requirement, requirements):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        installed = distribution(requirement.name)
        folder = site_packages / f"{installed.name.replace('-', '_')}-{installed.version}.dist-info"
        if not folder.exists():
            folder.mkdir()
            # An editable install leaves an egg-info in the checkout, which is found first.
            metadata = installed.read_text("METADATA") or installed.read_text("PKG-INFO")
            (folder / "METADATA").write_text(metadata)
            install_metadata(installed.requires or (), site_packages)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sbom")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    shutil.copy(ROOT / "pyproject.toml", folder)
    venv.create(folder / "runtime", symlinks=True)
    (site_packages,) = folder.glob("runtime/lib/*/site-packages")
    install_metadata([project["name"], *project["dependencies"]], site_packages)
    _, make_and_load = blocks("sh")
    result = run(f"set -e\n{make_and_load}", folder)
    assert result.returncode == 0, result.stderr
    return folder


def test_the_direct_dependencies_are_those_shown(built):
    (transcript,) = blocks("console")
    commands = re.findall(r"^\$ (.*)", transcript, re.MULTILINE)
    shown = re.sub(r"^\$ .*\n", "", transcript, flags=re.MULTILINE)
    result = run("\n".join(commands), built)
    assert without_versions(result.stdout) == without_versions(shown) != [], result.stderr


@pytest.mark.parametrize(
    ("banned", "status", "way"),
    [("llvmlite", 10, ["reachd", "numba", "llvmlite"]), ("pytest", 0, [])],
)
def test_the_gate_fails_only_for_what_is_brought_in(built, banned, status, way):
    (gate,) = blocks("bash")
    result = run(gate, built, BANNED=banned)
    assert (result.returncode, without_versions(result.stdout)) == (status, way), result.stderr
