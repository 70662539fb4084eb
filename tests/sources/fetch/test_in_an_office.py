"""Fetching through inspected TLS, hourly quotas, slow queries and virus scanners."""

import io
import json
import os
import shutil
import socket
import ssl
import subprocess
import threading
import time
import zipfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from tests.files.saving import saved
from tests.scanner import Scanner
from tests.sources.fetch.server import DAILY, ITEMS, Agencies
from tests.sources.flows.records import JUNE, api_day
from wrgeo.sources.fetch import FetchArea, FetchError, daily_flows, fetch_inputs

SITES = ("12000001", "12000002", "12000003")
KEY = "made-up-key"
KINDS = {
    "rights": ("rights.zip", "/rights", "/rights"),
    "fields": ("fields.gdb", "/fields", "/fields"),
    "streams": ("lines.gpkg", "/service", ITEMS),
    "flows": ("flows.csv", "/flows", DAILY),
}
CANCELLED = {"code": "InvalidQuery", "description": "Long running query has been cancelled."}


def stock(server):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("a00000001.gdbtable", "table")
    server.files = dict.fromkeys(["/rights", "/fields"], content.getvalue())
    line = shapely.LineString([(-120.26, 46.25), (-120.24, 46.25)])
    server.flowlines = gpd.GeoDataFrame(
        {"comid": [7], "fromnode": [1], "tonode": [2]}, geometry=[line], crs=4326
    )
    server.days = [api_day(site, day) for site in SITES for day in JUNE]
    return server


@contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture
def server(agencies):
    return stock(agencies)


def fetch(server, folder, name):
    """Fetch one input, check what has arrived, and return its path."""
    file, root, _ = KINDS[name]
    gauges = saved(folder / "gauges.csv", "gauge,reach_id\n" + "".join(f"{s},7\n" for s in SITES))
    target = folder / "raw" / file
    fetch_inputs(
        {name: target},
        basin=FetchArea(outlet=(-120.25, 46.25), gauges=gauges),
        addresses={name: server.url + root},
        progress=lambda *_: None,
    )
    if name == "rights":
        assert target.read_bytes() == server.files["/rights"]
    elif name == "fields":
        assert (target / "a00000001.gdbtable").read_text() == "table"
    elif name == "streams":
        assert gpd.read_file(target).comid.tolist() == [7]
    else:
        assert len(pd.read_csv(target)) == len(server.days)
    assert {path.name for path in target.parent.iterdir()} == {file, "downloads.json"}
    return target


@pytest.fixture
def inspected(agencies, tmp_path, monkeypatch):
    """A server whose certificate is the office's own, and the file of that certificate."""
    if not shutil.which("openssl") or not hasattr(os, "sched_getaffinity"):
        pytest.skip("needs openssl, and Linux, where SSL_CERT_FILE names the system's store")
    key, certificate = tmp_path / "key.pem", tmp_path / "office.pem"
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=office"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*make.split(), *names], check=True, capture_output=True)
    for variable in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"):
        monkeypatch.delenv(variable, raising=False)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    server = stock(Agencies())
    server.socket = context.wrap_socket(server.socket, server_side=True)
    server.url = server.url.replace("http:", "https:")
    with serving(server):
        yield server, str(certificate)


@pytest.mark.parametrize("name", KINDS)
def test_a_certificate_is_trusted_just_when_the_system_has_it(
    inspected, tmp_path, monkeypatch, name
):
    server, certificate = inspected
    with pytest.raises(FetchError, match=r"does not trust.*REQUESTS_CA_BUNDLE"):
        fetch(server, tmp_path, name)
    assert server.requests == []
    monkeypatch.setenv("SSL_CERT_FILE", certificate)
    fetch(server, tmp_path, name)
    assert ssl.SSLContext.__module__ == "ssl"


def test_a_file_of_certificates_can_still_be_named(inspected, tmp_path, monkeypatch):
    server, certificate = inspected
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "lost.pem"))
    with pytest.raises(FetchError, match=r"lost\.pem. Correct REQUESTS_CA_BUNDLE"):
        fetch(server, tmp_path, "rights")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", certificate)
    fetch(server, tmp_path, "rights")


def test_the_systems_certificates_count_through_a_proxy_too(inspected, tmp_path, monkeypatch):
    server, certificate = inspected
    tunnels = []

    def relay(source, sink):
        while data := source.recv(1 << 16):
            sink.sendall(data)

    class Tunnel(BaseHTTPRequestHandler):
        def do_CONNECT(self):
            tunnels.append(self.path)
            with socket.create_connection(server.server_address, timeout=10) as onward:
                self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
                threading.Thread(target=relay, args=[self.connection, onward], daemon=True).start()
                relay(onward, self.connection)

    with serving(ThreadingHTTPServer(("127.0.0.1", 0), Tunnel)) as proxy:
        monkeypatch.setenv("no_proxy", "")
        monkeypatch.setenv("NO_PROXY", "")
        monkeypatch.setenv("https_proxy", f"http://127.0.0.1:{proxy.server_port}")
        monkeypatch.setenv("SSL_CERT_FILE", certificate)
        fetch(server, tmp_path, "rights")
    assert tunnels == [f"127.0.0.1:{server.server_port}"]


@pytest.mark.parametrize("name", KINDS)
def test_the_usgs_key_goes_to_the_flows_service_alone(server, tmp_path, monkeypatch, name):
    monkeypatch.setenv("API_USGS_PAT", f" {KEY}\n")
    target = fetch(server, tmp_path, name)
    assert set(server.api_keys) == {KEY if name == "flows" else None}
    assert KEY not in (target.parent / "downloads.json").read_text()


def test_the_key_follows_a_redirect_only_on_the_same_server(server, tmp_path, monkeypatch):
    monkeypatch.setenv("API_USGS_PAT", KEY)
    first_site = f"{DAILY}?monitoring_location_id=USGS-{SITES[0]}"
    with serving(stock(Agencies())) as elsewhere:
        server.faults[DAILY] = [
            (302, {"Location": root + first_site}) for root in ("", elsewhere.url)
        ]
        fetch(server, tmp_path, "flows")
    assert (server.api_keys, elsewhere.api_keys) == ([KEY] * 4, [None])


def test_a_key_is_never_shown(server, tmp_path, monkeypatch):
    monkeypatch.setenv("API_USGS_PAT", KEY)
    server.faults[DAILY] = [(403, {}, {"error": {"message": f"The key {KEY} has expired."}})]
    with pytest.raises(FetchError, match=r'"The key \.\.\. has expired\." Check the key in API_'):
        fetch(server, tmp_path, "flows")
    monkeypatch.setenv("API_USGS_PAT", f"{KEY}\nmore")
    with pytest.raises(FetchError, match="a character that no key has") as raised:
        fetch(server, tmp_path, "flows")
    assert KEY not in str(raised.value)


@pytest.mark.parametrize(("age_days", "asked_again"), [(0, SITES[2:]), (8, SITES)])
def test_after_the_hourly_quota_only_the_remaining_gauges_are_asked_for(
    server, tmp_path, age_days, asked_again
):
    server.faults[DAILY] = [None, None, (429, {"Retry-After": "3400"}, {"code": "OVER_RATE_LIMIT"})]
    with pytest.raises(FetchError, match=r"3,400 s.*OVER_RATE_LIMIT.*API_USGS_PAT.*gauge 3 of 3"):
        fetch(server, tmp_path, "flows")
    then = time.time() - age_days * 86_400
    for part in tmp_path.glob("raw/.*/*"):
        os.utime(part, (then, then))
    server.queries.clear()
    fetch(server, tmp_path, "flows")
    assert [(q["monitoring_location_id"], q["limit"]) for q in server.queries] == [
        ([f"USGS-{site}"], ["50000"]) for site in asked_again
    ]


@pytest.mark.parametrize("name", KINDS)
def test_a_cancelled_query_is_tried_again(server, tmp_path, name):
    server.faults[KINDS[name][2]] = [(400, {}, CANCELLED)] * 2
    fetch(server, tmp_path, name)
    assert server.waits_s == [2, 6]


@pytest.mark.parametrize("name", ["rights", "streams", "flows"])
@pytest.mark.parametrize(
    ("status", "body", "shown", "tries"),
    [
        (400, {"code": "Invalid", "description": "No such field."}, "No such field.", 1),
        (403, b"<html><script>x</script><h1>Blocked\x1b by IT</h1></html>", "Blocked by IT", 1),
        (200, {"error": {"code": 498, "message": "Invalid token."}}, "Invalid token.", 4),
        (502, b"Try later. " * 99, ("Try later. " * 99)[:300] + "...", 4),
    ],
)
def test_the_servers_own_explanation_is_shown(server, tmp_path, name, status, body, shown, tries):
    server.faults[KINDS[name][2]] = [(status, {}, body)] * 4
    with pytest.raises(FetchError) as raised:
        fetch(server, tmp_path, name)
    assert f'The server says: "{shown}"' in str(raised.value)
    assert len(server.requests) == tries


@pytest.mark.parametrize("name", KINDS)
def test_a_download_that_cannot_be_renamed_is_not_downloaded_again(
    server, tmp_path, monkeypatch, name
):
    scanner = Scanner(monkeypatch)
    scanner.refuse(".")
    with pytest.raises(FetchError, match="finished work is kept"):
        fetch(server, tmp_path, name)
    server.requests.clear()
    scanner.refuse(".", times=3)
    target = fetch(server, tmp_path, name)
    assert server.requests == []
    assert list(json.loads((target.parent / "downloads.json").read_bytes())["files"]) == [
        target.name
    ]


def test_an_unpacked_geodatabase_is_as_open_to_others_as_its_folder(server, tmp_path):
    target = fetch(server, tmp_path, "fields")
    assert target.stat().st_mode == target.parent.stat().st_mode


def test_two_series_at_one_site_stay_apart(server, tmp_path):
    server.days += [api_day(SITES[0], JUNE[0])]
    server.days[-1]["properties"] |= {"time_series_id": "second", "value": "101"}
    flows = pd.read_csv(fetch(server, tmp_path, "flows"))
    assert flows.value[flows.time_series_id == "second"].tolist() == [101]


@pytest.mark.parametrize(("page_size", "fault"), [(10, None), (30, "no paging")])
def test_a_page_of_a_round_size_is_not_taken_for_the_last_unseen(
    server, tmp_path, monkeypatch, page_size, fault
):
    monkeypatch.setattr(daily_flows, "COMMON_ROW_LIMIT", page_size)
    server.page_size, server.states_count, server.faults[DAILY] = page_size, False, [fault] * 20
    server.rewrite = lambda page, _: page | {"links": []}
    fetch(server, tmp_path, "flows")
