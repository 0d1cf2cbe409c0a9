#!/usr/bin/env python3
"""Times imports of growing size into the bookshop, to show whether time grows in step with rows.

Usage: import.py target/release/bookshop sqlite:///tmp/bench.db

It adds rows to the database and leaves them there, so give it one that you can throw away.
"""

import argparse
import http.client
import json
import os
import socket
import subprocess
import time
import uuid

HOST = "127.0.0.1"


def post(port: int, path: str, file: str) -> int:
    """Imports a file and returns the number of rows that it created."""
    connection = http.client.HTTPConnection(HOST, port, timeout=1800)
    try:
        connection.request("POST", path, file.encode(), {"Content-Type": "text/csv"})
        response = connection.getresponse()
        body = response.read()
    finally:
        connection.close()
    if response.status != 200:
        raise SystemExit(f"{path} answered {response.status}: {body[:500]!r}")
    return int(json.loads(body)["created"])


def books(rows: int) -> str:
    """Each book has a unique key to check, a link to follow, and a hook that writes a second row."""
    run = uuid.uuid4().hex[:8]
    lines = (f"Book {n},{run}-{n},{n % 90}.50,{n % 900},1\n" for n in range(rows))
    return "title,isbn,price,pageCount,author\n" + "".join(lines)


def wait_until_listening(server: "subprocess.Popen[bytes]", port: int) -> None:
    for _ in range(300):
        if server.poll() is not None:
            break
        with socket.socket() as probe:
            if probe.connect_ex((HOST, port)) == 0:
                return
        time.sleep(0.1)
    raise SystemExit("the bookshop did not start")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bookshop", help="the bookshop's binary")
    parser.add_argument("database_url")
    parser.add_argument("--rows", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--port", type=int, default=8120)
    arguments = parser.parse_args()

    port: int = arguments.port
    settings = {"DATABASE_URL": arguments.database_url, "ADDRESS": f"{HOST}:{port}"}
    with subprocess.Popen([arguments.bookshop], env=os.environ | settings, stdout=subprocess.DEVNULL) as server:
        try:
            wait_until_listening(server, port)
            post(port, "/authors", "name\nAnn")
            for rows in arguments.rows:
                file = books(rows)
                start = time.perf_counter()
                created = post(port, "/books", file)
                seconds = time.perf_counter() - start
                each = seconds / created * 1e6
                print(f"{created} rows: {seconds:.1f} s, {each:.0f} µs each", flush=True)
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
