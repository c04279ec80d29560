"""`python -m benchmarks` measures reachd beside its peers, and checks that the answers agree."""

import argparse
import importlib
import json
from pathlib import Path

from benchmarks.bench import Bench, markdown

SUITES = (
    "reach",
    "hops",
    "papers",
    "visible",
    "requests",
    "changes",
    "parsing",
    "scale",
    "faults",
    "replicas",
    "soak",
    "rules",
    "people",
    "lineage",
    "search",
    "sync",
    "sources",
    "impact",
    "tenants",
    "flood",
    "folds",
    "peers",
    "charts",
)
ONLY_WHEN_NAMED = (
    "importers",
    "largest",
    "start",
    "releases.library",
    "releases.building",
    "releases.serving",
    "releases.operating",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "suites",
        nargs="*",
        metavar="SUITE",
        help=f"of {', '.join(SUITES)}; or all. Also {', '.join(ONLY_WHEN_NAMED)}",
    )
    parser.add_argument("--graphs", type=Path, help="a folder of graph files")
    parser.add_argument(
        "--corpora", type=Path, help="holds a folder of the four files for each shape"
    )
    parser.add_argument("--work", type=Path, default=Path("benchmark-work"), help="for all output")
    parser.add_argument("--scale", type=float, default=1, help="0.01 makes a quick trial run")
    parser.add_argument(
        "--only", default="", help="the graphs whose name holds this (or one of a;b)"
    )
    parser.add_argument("--peers", default="", help="those to run, as bfl,pll or postgres,spicedb")
    parser.add_argument("--brief", action="store_true", help="hops leaves out its threads table")
    parser.add_argument(
        "--earlier", type=Path, help="a checkout of an earlier release, to measure beside this one"
    )
    options = parser.parse_args()
    if unknown := set(options.suites) - {*SUITES, *ONLY_WHEN_NAMED}:
        parser.error(f"there is no suite {unknown.pop()}")
    work = options.work.absolute()
    work.mkdir(parents=True, exist_ok=True)
    corpora = options.corpora or work / f"corpora-{options.scale:g}"
    bench = Bench(
        work,
        options.graphs,
        corpora.absolute(),
        options.scale,
        options.only,
        options.earlier and options.earlier.absolute(),
        options.peers,
        options.brief,
    )
    for suite in options.suites or SUITES:
        print(f"Running {suite}", flush=True)
        tables = importlib.import_module(f"benchmarks.{suite}").measure(bench)
        (work / f"{suite}.json").write_text(json.dumps(tables, indent=1))
        for title, rows in tables.items():
            if rows:
                print(f"\n## {title}\n\n{markdown(rows)}\n", flush=True)


if __name__ == "__main__":
    main()
