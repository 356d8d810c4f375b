"""A real osrm-routed on a made-up town, and a proxy that can make it misbehave.

north  =====+--bridge--+=====        Streets are 0.001 degrees (111 m) apart, on the equator.
       west |  river   | east        The west bank's row 10 is one-way, eastwards.
south  =====+          +=====        Further east lie an island and, south of it, an islet.
"""

import socket
import subprocess
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.parts import missing
from tools.cluster import free_port

TOOL = Path(__file__).parents[2] / "tools" / "local-osrm"
UNAVAILABLE = 69
ROWS = 21
WEST_SHORE, EAST_SHORE, BRIDGE_ROW, ONE_WAY_ROW = 13, 18, 20, 10


def at(row, column):
    """Latitude and longitude. The town lies across both zero lines, to try every sign."""
    return round((row - 5) / 1000, 6), round((column - 5) / 1000, 6)


WEST, EAST = at(0, 12.5), at(0, 18.5)
ISLAND, ISLAND_TOO = at(5, 55.5), at(12, 60.5)
ISLET, ISLET_TOO = at(-30, 50.2), at(-30, 50.8)
PIER, PIER_TOO = at(-1, 12.2), at(-1, 18.8)
OFF_MAP = (48.0, 11.0)


def town_xml():
    streets = []
    # OSRM takes a part with under 1,000 street segments for a scrap, so the island is large.
    for columns in (range(WEST_SHORE + 1), range(EAST_SHORE, 32), range(50, 68)):
        streets += [[(row, column) for column in columns] for row in range(ROWS)]
        streets += [[(row, column) for row in range(ROWS)] for column in columns]
    one_way = streets[ONE_WAY_ROW]
    streets += [[(BRIDGE_ROW, WEST_SHORE), (BRIDGE_ROW, EAST_SHORE)], [(-30, 50), (-30, 51)], [(-1, 12), (-1, 19)]]

    ids = {corner: number for number, corner in enumerate(sorted({c for street in streets for c in street}), 1)}
    lines = ['<node id="{}" lat="{}" lon="{}"/>'.format(number, *at(*corner)) for corner, number in ids.items()]
    for number, street in enumerate(streets, 1):
        corners = "".join(f'<nd ref="{ids[corner]}"/>' for corner in street)
        tags = '<tag k="highway" v="residential"/>' + '<tag k="oneway" v="yes"/>' * (street is one_way)
        lines.append(f'<way id="{number}">{corners}{tags}</way>')
    return "\n".join(['<osm version="0.6">', *lines, "</osm>"])


@contextmanager
def town_router(*options):
    """The URL of a router for the town, with OSRM's default table limit unless the options raise it."""
    with TemporaryDirectory() as folder:
        town, log, port = Path(folder, "town.osm"), Path(folder, "log"), free_port()
        town.write_text(town_xml())
        with log.open("w") as output:
            command = [TOOL, town, str(port), "--max-table-size", "100", *options]
            server = subprocess.Popen(command, stdout=output, stderr=output)
        try:
            _wait_for(server, port, log)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()
            server.wait()


def _wait_for(server, port, log):
    give_up = time.monotonic() + 300
    while server.poll() is None and time.monotonic() < give_up:
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
            return
        time.sleep(0.05)
    if server.returncode == UNAVAILABLE:
        missing(log.read_text().splitlines()[-1])
    raise RuntimeError(f"the router did not start: {log.read_text()}")


class Proxy(ThreadingHTTPServer):
    """Passes requests on and lists them. `fault(request)` may answer one instead, and then returns True."""

    def __init__(self, router):
        super().__init__(("127.0.0.1", 0), _Request)
        self.router, self.url = router, f"http://127.0.0.1:{self.server_port}"
        self.requests, self.fault, self.closing = [], None, threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Request(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        with suppress(ConnectionError):
            if not (self.server.fault and self.server.fault(self)):
                self.pass_on(self.path)

    def pass_on(self, path):
        try:
            reply = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(self.server.router + path)
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            return self.answer(reply.status, reply.read())

    def answer(self, status, body=b""):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
        return True

    def log_message(self, *_):
        pass
