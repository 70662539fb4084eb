"""A loopback server that plays the agencies' download sites and USGS's services."""

import json
import threading
from collections import Counter, defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import shapely

ITEMS = "/service/collections/nhdflowline_network/items"
DAILY = "/flows/collections/daily/items"


class Agencies(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files = {}
        self.flowlines = None
        self.days = []  # GeoJSON features
        self.page_size = 150
        self.states_count = True
        self.faults = defaultdict(list)  # path -> how its next requests go wrong
        self.requests = []
        self.queries = []
        self.logins = []
        self.api_keys = []
        self.rewrite = lambda page, offset: page  # the service's own way of ending a list
        self.waits_s = []  # the client's pauses, which are this server's clock
        self.requests_a_minute = None
        self.served_by_minute = Counter()
        self.closing = threading.Event()

    def page(self, query, fault):
        lines = self.flowlines
        box = shapely.box(*map(float, query["bbox"][0].split(",")))
        found = lines[lines.intersects(box)]
        offset = 0 if fault == "no paging" else int(query["offset"][0])
        size = 0 if fault == "early end" and offset else self.page_size
        page = found.iloc[offset : offset + size].to_geo_dict()
        page |= {"numberMatched": len(found)} if self.states_count else {}
        return json.dumps(self.rewrite(page, offset))

    def daily_page(self, query, fault):
        """Paged by a cursor, in a link that names another host, as behind a gateway."""
        site = query["monitoring_location_id"][0]
        found = [day for day in self.days if day["properties"]["monitoring_location_id"] == site]
        start = 0 if fault == "no paging" else int(query.get("cursor", query.get("offset", [0]))[0])
        end = start + (0 if fault == "early end" and start else self.page_size)
        page = {"features": found[start:end], "links": []}
        if end < len(found):
            page["links"] = [{"rel": "next", "href": f"http://gateway.invalid/?cursor={end}"}]
        page |= {"numberMatched": len(found)} if self.states_count else {}
        return json.dumps(self.rewrite(page, start))

    def is_over_quota(self):
        minute = sum(self.waits_s) // 60
        self.served_by_minute[minute] += 1
        return self.requests_a_minute and self.served_by_minute[minute] > self.requests_a_minute


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        server.requests.append(url.path)
        server.queries.append(parse_qs(url.query))
        server.logins.append(self.headers["Authorization"])
        server.api_keys.append(self.headers["X-Api-Key"])
        fault = server.faults[url.path].pop(0) if server.faults[url.path] else None
        if fault == "silence":
            server.closing.wait(10)
        elif server.is_over_quota():
            self.refuse(429, {})
        elif isinstance(fault, tuple):
            self.refuse(*fault)
        elif isinstance(fault, int) or url.path not in (*server.files, ITEMS, DAILY):
            self.send_error(fault or 404, f"Cannot serve {self.path}")
        elif url.path == DAILY:
            self.answer(server.daily_page(parse_qs(url.query), fault).encode(), fault)
        elif url.path == ITEMS:
            self.answer(server.page(parse_qs(url.query), fault).encode(), fault)
        else:
            self.answer(server.files[url.path], fault)

    def refuse(self, status, headers, body=b""):
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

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
