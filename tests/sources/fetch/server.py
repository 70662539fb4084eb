"""A loopback server that plays the agencies' download sites and the flowline service."""

import json
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import shapely

ITEMS = "/service/collections/nhdflowline_network/items"


class Agencies(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files = {}
        self.flowlines = None
        self.page_size = 150
        self.states_count = True
        self.faults = defaultdict(list)  # path -> how its next requests go wrong
        self.requests = []
        self.closing = threading.Event()

    def page(self, query, fault):
        lines = self.flowlines
        box = shapely.box(*map(float, query["bbox"][0].split(",")))
        found = lines[lines.intersects(box)]
        offset = 0 if fault == "no paging" else int(query["offset"][0])
        size = 0 if fault == "early end" and offset else self.page_size
        page = found.iloc[offset : offset + size].to_geo_dict()
        return json.dumps(page | ({"numberMatched": len(found)} if self.states_count else {}))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        server.requests.append(url.path)
        fault = server.faults[url.path].pop(0) if server.faults[url.path] else None
        if fault == "silence":
            server.closing.wait(10)
        elif isinstance(fault, int) or url.path not in (*server.files, ITEMS):
            self.send_error(fault or 404)
        elif url.path == ITEMS:
            self.answer(server.page(parse_qs(url.query), fault).encode(), fault)
        else:
            self.answer(server.files[url.path], fault)

    def answer(self, body, fault):
        middle = len(body) // 2
        sent = {
            "web page": b"<!DOCTYPE html><title>Down for maintenance</title>",
            "other json": b'{"code": "NoApplicableCode"}',
            "nothing": b"",
            "dropped": body[:middle],
            "cut short": body[:middle],
            "corrupt": body[:middle] + bytes(20) + body[middle + 20 :],
        }.get(fault, body)
        self.send_response(200)
        if fault != "cut short":
            self.send_header("Content-Length", str(len(body if fault == "dropped" else sent)))
        self.end_headers()
        self.wfile.write(sent)

    def log_message(self, *_):
        pass
