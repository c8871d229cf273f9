import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from connectors.influx import Influx, InfluxError, InfluxSettings
from tests import servers
from tests.servers import free_port, issue_certificates
from twin.errors import InputError


def test_a_bad_point_is_set_aside_and_the_rest_arrive_in_a_new_database(influx):
    name = 'plant "one"'
    points = [f"rate value={n}.5 {1000 * n}" for n in range(9)]
    points.insert(4, 'rate value="text" 99000')
    refused = Influx(InfluxSettings(url=influx.url, database=name)).write(points)
    assert [point for point, _ in refused] == ['rate value="text" 99000']
    assert influx.query("SELECT * FROM rate", name)[0]["values"] == [[1000 * n, n + 0.5] for n in range(9)]


def test_an_absent_server_is_an_error_to_try_again():
    with pytest.raises(InfluxError, match="cannot reach"):
        Influx(InfluxSettings(url=f"http://127.0.0.1:{free_port()}")).write(["rate value=1 1"])


def test_the_token_is_sent_and_retry_after_is_passed_on(monkeypatch):
    seen = []

    class Busy(BaseHTTPRequestHandler):
        def do_POST(self):
            seen.append(self.headers["Authorization"])
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(429)
            self.send_header("Retry-After", "7")
            self.end_headers()

    monkeypatch.setenv("TOKEN", "t0ken")
    with HTTPServer(("127.0.0.1", 0), Busy) as server:
        threading.Thread(target=server.handle_request).start()
        client = Influx(InfluxSettings(url=f"http://127.0.0.1:{server.server_port}", token_env="TOKEN"))
        with pytest.raises(InfluxError) as busy:
            client.write(["rate value=1 1"])
    assert (seen, busy.value.retry_after) == (["Token t0ken"], 7)
    assert "t0ken" not in str(busy.value)


def test_https_is_trusted_only_with_the_private_authority_and_the_right_name(tmp_path):
    class Secured(servers.Influx):
        ready = servers.Server.ready

        def command(self):
            command = super().command()
            with (self.folder / "influxdb.conf").open("a") as config:
                config.write(f'https-enabled = true\nhttps-certificate = "{tmp_path}/db.crt"\n')
                config.write(f'https-private-key = "{tmp_path}/db.key"\n')
            return command

    issue_certificates(tmp_path, "db")
    with Secured() as server:
        known = InfluxSettings(url=f"https://127.0.0.1:{server.port}", ca_file=tmp_path / "ca.crt")
        assert Influx(known).write(["rate value=1 1"]) == []
        with pytest.raises(InfluxError, match="certificate verify failed"):
            Influx(known.replace(ca_file=None)).check()
        with pytest.raises(InfluxError, match="mismatch"):
            Influx(known.replace(url=f"https://localhost:{server.port}")).check()
        with pytest.raises(InputError, match=r"influxdb\.ca_file"):
            Influx(known.replace(ca_file=tmp_path / "absent"))


@contextmanager
def answering(status, text):
    """A server that gives every request the same answer."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response(status)
            self.send_header("Content-Length", str(len(text)))
            self.end_headers()
            self.wfile.write(text.encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield Influx(InfluxSettings(url=f"http://127.0.0.1:{server.server_port}"))
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("status", "text"),
    [
        (200, "<!doctype html><title>InfluxDB</title>"),
        (400, "Client sent an HTTP request to an HTTPS server."),
        (413, "Request Entity Too Large"),
        (422, '{"error":"Adding a new database would exceed limit of 5 databases"}'),
    ],
)
def test_a_refusal_that_is_not_about_the_points_keeps_them_and_fails_the_check(status, text):
    with answering(status, text) as client:
        with pytest.raises(InfluxError, match=f"answered {status}"):
            client.write(["rate value=1 1", "rate value=2 2"])
        with pytest.raises(InfluxError, match=f"answered {status}"):
            client.check()


def test_a_real_servers_limit_keeps_the_points_and_old_points_are_counted():
    class Small(servers.Influx):
        def command(self):
            command, config = super().command(), self.folder / "influxdb.conf"
            config.write_text(config.read_text().replace("[data]\n", "[data]\nmax-series-per-database = 2\n"))
            return command

    now = int(time.time() * 1000)
    with Small() as server:
        client = Influx(InfluxSettings(url=server.url))
        assert "no database 'linetwin' yet" in client.check()
        server.query("CREATE DATABASE linetwin WITH DURATION 1d")
        assert "takes writes" in client.check()
        old = [f"rate value=1 {n}" for n in range(7)]
        assert [point for point, _ in client.write([f"rate value=1 {now}", *old])] == old
        with pytest.raises(InfluxError, match="max-series"):
            client.write([f"rate,line={n} value=1 {now}" for n in range(5)])
        with pytest.raises(InfluxError, match="404"):
            Influx(InfluxSettings(url=f"{server.url}/influx")).check()
