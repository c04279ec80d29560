"""Routes that do as little as possible, on the same uvicorn, as yardsticks."""

import argparse
import asyncio
import gc
import socket
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import orjson
import uvicorn
from fastapi import FastAPI, Request, Response

REFERENCE = (sys.executable, "-m", "benchmarks.reference")


def create_api(folder: Path) -> FastAPI:
    api, writer = FastAPI(), ThreadPoolExecutor(1)
    folder.mkdir(exist_ok=True)
    database = sqlite3.connect(
        folder / "bare.sqlite", isolation_level=None, check_same_thread=False
    )
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE IF NOT EXISTS log (x)"
    )

    @api.get("/empty", response_model=None)
    async def empty() -> None:
        pass

    @api.post("/parse")
    async def parse(request: Request) -> Response:
        orjson.loads(await request.body())
        return Response()

    @api.post("/commit")
    async def commit(request: Request) -> Response:
        statement = ("INSERT INTO log VALUES (?)", (await request.body(),))
        await asyncio.get_running_loop().run_in_executor(writer, database.execute, *statement)
        return Response()

    return api


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--data-dir", type=Path)
    application = create_api(parser.parse_known_args()[0].data_dir)
    # The same garbage-collector settings as reachd, which would otherwise win by those alone.
    gc.freeze()
    gc.set_threshold(200_000)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        print(f"ready at http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
        config = uvicorn.Config(
            application,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=600,
        )
        uvicorn.Server(config).run([listener])
