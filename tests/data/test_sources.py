import hashlib
import runpy
import shutil
import socket
import ssl
import subprocess
import threading
import zipfile
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
import requests
from typer.testing import CliRunner

from volnb.cli import app
from volnb.data import sources
from volnb.errors import DataUnavailable
from volnb_book import data_files
from volnb_book.data_files import files_for, memoised

CONTENT = b"date,rv\n2024-01-02,1.5\n" * 500
SHA256 = hashlib.sha256(CONTENT).hexdigest()
IN_THE_ARCHIVE = f"/api/1/content/sha256:{SHA256}/raw/"  # as Software Heritage's API documents it
NOW = 1_700_000_000


def answer(status=200, body=CONTENT, **headers):
    return status, body, {name.replace("_", "-"): value for name, value in headers.items()}


@pytest.fixture
def point_at(tmp_path, monkeypatch):
    """Pins three files, and moves both of their sources to a port on loopback."""

    def point(port, scheme="http"):
        local = f"{scheme}://127.0.0.1:{port}"
        pins = {f"set/{stem}.csv": sources.Source(f"{local}/{stem}", SHA256, "us") for stem in "abc"}
        for module in (sources, data_files):
            monkeypatch.setattr(module, "sources", lambda: pins)
        monkeypatch.setattr(sources, "ARCHIVE", local + sources.ARCHIVE[sources.ARCHIVE.index("/api/") :])

    monkeypatch.setattr(sources, "download_folder", lambda: tmp_path)
    monkeypatch.delenv("VOLNB_DATA", raising=False)
    return point


@pytest.fixture
def server(point_at, monkeypatch):
    """Gives its `answers` in turn, the last for ever. Records each request, and each pause of the client."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            http.requests.append(self.path)
            status, body, headers = http.answers.pop(0) if http.answers[1:] else http.answers[0]
            self.send_response(status)
            for name, value in {"Content-Length": len(CONTENT if status == 200 else body), **headers}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        http.handle_error = lambda *failed: None  # a client that rejects the certificate
        http.answers, http.requests, http.pauses = [answer()], [], []
        point_at(http.server_port)
        clock = SimpleNamespace(sleep=http.pauses.append, time=lambda: NOW)
        for module in ("tenacity.nap", "urllib3.util.retry", "volnb.data.download"):
            monkeypatch.setattr(f"{module}.time", clock)
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield http
        http.shutdown()


def test_a_file_is_downloaded_once_and_again_if_damaged(server, capsys):
    path = sources.fetch("set/a.csv")
    assert (sources.fetch("set/a.csv").read_bytes(), server.requests) == (CONTENT, ["/a"])
    path.write_bytes(b"damaged")
    assert (sources.fetch("set/a.csv").read_bytes(), server.requests) == (CONTENT, ["/a", "/a"])
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("failures", "pauses"),
    [
        ([answer(503), answer(body=CONTENT[:99]), answer(500)], [1, 2, 4]),
        ([answer(429, Retry_After=17)], [17]),
        ([answer(503, Retry_After=formatdate(NOW + 23, usegmt=True))], [23]),
        ([answer(429, Retry_After=formatdate(NOW - 23, usegmt=True))], [1]),
        ([answer(429, Retry_After="soon")], [1]),
        ([answer(429, X_RateLimit_Reset=NOW + 9)], [9]),
        ([answer(403, Retry_After=5)], [5]),
    ],
)
def test_a_passing_failure_is_waited_out(server, failures, pauses):
    server.answers = [*failures, answer()]
    assert sources.fetch("set/a.csv").read_bytes() == CONTENT
    assert (server.pauses, set(server.requests)) == (pauses, {"/a"})


@pytest.mark.parametrize(
    "failures",
    [[answer(404)], [answer(body=CONTENT[::-1])], [answer(429, Retry_After=3600)], [answer(503)] * 4],
)
def test_the_archive_is_the_second_source(server, failures):
    server.answers = [*failures, answer()]
    assert sources.fetch("set/a.csv").read_bytes() == CONTENT
    assert server.requests == ["/a"] * len(failures) + [IN_THE_ARCHIVE]
    assert sum(server.pauses) <= 7


@pytest.mark.parametrize(
    ("failure", "reason"),
    [
        (answer(body=CONTENT[::-1]), "SHA-256"),
        (answer(body=CONTENT[:99]), "broke off"),
        (answer(404), "HTTP 404"),
        (answer(403), "HTTP 403, Forbidden"),
        (answer(429), "HTTP 429, too many requests.*try again in 30 min"),
        (answer(403, b"API rate limit exceeded"), "too many requests.*try again in 30 min"),
        (answer(403, X_RateLimit_Remaining=0, X_RateLimit_Reset=NOW + 700), "try again in 12 min"),
        (answer(429, Retry_After=3600), "try again in 60 min"),
    ],
)
def test_a_failure_says_why_and_how_to_supply_the_file(server, tmp_path, failure, reason):
    server.answers = [failure]
    with pytest.raises(DataUnavailable, match=rf"set/a\.csv .*{reason}.*save http.*VOLNB_DATA") as caught:
        sources.fetch("set/a.csv")
    assert "volnb fetch --out data.zip" in str(caught.value)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    by_hand = tmp_path / "set" / "a.csv"
    assert str(by_hand) in str(caught.value)
    by_hand.parent.mkdir()
    by_hand.write_bytes(CONTENT)
    assert sources.fetch("set/a.csv") == by_hand


def test_with_no_connection_there_is_no_waiting(point_at, monkeypatch):
    monkeypatch.setattr("tenacity.nap.time", SimpleNamespace(sleep=pytest.fail))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        point_at(closed.getsockname()[1])
        with pytest.raises(DataUnavailable, match=r"no connection.*no connection"):
            sources.fetch("set/a.csv")


def test_a_mirror_is_checked_and_never_falls_back_to_a_download(server, tmp_path, monkeypatch):
    monkeypatch.setenv("VOLNB_DATA", str(tmp_path / "mirror"))
    path = tmp_path / "mirror/set/a.csv"
    with pytest.raises(DataUnavailable, match=r"a\.csv is missing.*unset VOLNB_DATA"):
        sources.fetch("set/a.csv")
    path.parent.mkdir(parents=True)
    path.write_bytes(CONTENT + b" ")
    with pytest.raises(DataUnavailable, match=r"has been altered.*Put a copy"):
        sources.fetch("set/a.csv")
    path.write_bytes(CONTENT)
    assert (sources.fetch("set/a.csv"), server.requests) == (path, [])


def test_a_recording_hears_only_what_is_read_while_it_is_open(server):
    with sources.recording() as before:
        pass
    with sources.recording() as outer, sources.recording() as inner:
        sources.fetch("set/a.csv")
    assert (before, outer, inner) == (set(), {"set/a.csv"}, {"set/a.csv"})


def test_a_recording_hears_of_the_files_behind_a_memoised_table(server):
    read = memoised(lambda: [sources.fetch("set/a.csv")])
    first = read()
    with sources.recording() as files:
        assert read() is first
    assert files == {"set/a.csv"}


def test_a_dropped_handshake_is_tried_again_and_no_certificate_is_blamed(server, point_at):
    def hang_up(connection, *others):
        connection.recv(2**16)

    server.RequestHandlerClass = hang_up
    point_at(server.server_port, "https")
    with pytest.raises(DataUnavailable, match="the secure connection was dropped") as caught:
        sources.fetch("set/a.csv")
    assert "certificate" not in str(caught.value)
    assert server.pauses == [1, 2, 4] * 2


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_an_untrusted_certificate_is_named_and_not_tried_again(server, point_at, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"]
    subprocess.run([*make, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    server.RequestHandlerClass = lambda connection, *others: context.wrap_socket(connection, server_side=True)
    point_at(server.server_port, "https")
    with pytest.raises(DataUnavailable, match="certificate is not trusted"):
        sources.fetch("set/a.csv")
    assert server.pauses == []


def test_in_a_test_every_real_address_leads_to_loopback():
    for url in [sources.ARCHIVE, *(source.url for source in sources.sources().values())]:
        proxy = requests.utils.select_proxy(url, requests.utils.get_environ_proxies(url))
        assert proxy.startswith("http://127.0.0.1:")


def volnb_fetch(*arguments):
    return CliRunner().invoke(app, ["fetch", "--for", "all", *map(str, arguments)])


def test_the_command_stops_at_a_block_and_resumes_into_a_zip(server, tmp_path):
    out = tmp_path / "data.zip"
    server.answers = [answer(), answer(429, Retry_After=1500)]
    message = str(volnb_fetch("--out", out).exception)
    assert "try again in 25 min" in message and "Got 1 of 3 files" in message
    assert (server.requests, out.exists()) == (["/a", "/b", IN_THE_ARCHIVE], False)
    server.answers, server.requests = [answer()], []
    assert volnb_fetch("--out", out).stdout == f"{out}\n"
    assert server.requests == ["/b", "/c"]
    with zipfile.ZipFile(out) as archive:
        assert archive.namelist() == ["set/a.csv", "set/b.csv", "set/c.csv"]


def test_the_command_goes_on_past_a_file_that_has_gone(server):
    server.answers = [answer(404), answer(404), answer()]
    message = str(volnb_fetch().exception)
    assert "set/a.csv" in message and "Got 2 of 3 files" in message


@pytest.mark.parametrize("out", ["data.tar", "nowhere/data.zip", "mirror.zip"])
def test_a_wrong_target_is_refused_before_any_work(server, tmp_path, monkeypatch, out):
    monkeypatch.setenv("VOLNB_DATA", str(tmp_path / "mirror.zip"))
    with sources.recording() as files:
        assert str(tmp_path / out) in str(volnb_fetch("--out", tmp_path / out).exception)
    assert not files


@pytest.mark.parametrize("pattern", ["set/{}", "course/data/set/{}", "data\\set\\{}"])
def test_a_zip_is_a_mirror_and_can_be_packed_again(server, tmp_path, monkeypatch, pattern):
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        archive.writestr("__MACOSX/set/._a.csv", b"a Mac's notes")
        archive.writestr("older/set/a.csv", b"another file of that name")
        for stem in "abc":
            archive.writestr(pattern.format(f"{stem}.csv"), CONTENT)
    monkeypatch.setenv("VOLNB_DATA", str(tmp_path / "in.zip"))
    assert sources.fetch("set/a.csv").read_bytes() == CONTENT
    assert volnb_fetch("--out", tmp_path / "out.zip").exit_code == 0
    assert (zipfile.Path(tmp_path / "out.zip", "set/c.csv").read_bytes(), server.requests) == (CONTENT, [])


def test_a_bad_zip_is_named_and_never_falls_back_to_a_download(server, tmp_path, monkeypatch):
    path = tmp_path / "in.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("set/a.csv", CONTENT + b" ")
    monkeypatch.setenv("VOLNB_DATA", str(path))
    for name, fault in [("set/a.csv", "has been altered"), ("set/b.csv", "is missing.*volnb fetch")]:
        with pytest.raises(DataUnavailable, match=rf"in\.zip.*{fault}"):
            sources.fetch(name)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(DataUnavailable, match=r"Cannot read .*in\.zip"):
        sources.fetch("set/a.csv")
    assert server.requests == []


def test_the_weekly_check_trusts_neither_the_cache_nor_the_archive(server, monkeypatch):
    sources.fetch("set/b.csv")
    server.answers, server.requests = (
        [answer(429, Retry_After=900), answer(), answer(body=CONTENT[::-1]), answer()],
        [],
    )
    check = runpy.run_path(Path(__file__).parents[2] / ".github/check_addresses.py")["main"]
    monkeypatch.setitem(check.__globals__, "time", SimpleNamespace(sleep=server.pauses.append))
    with pytest.raises(SystemExit, match=r"^set/b\.csv, .*not the pinned one$"):
        check()
    assert server.requests == ["/a", "/a", "/b", "/c"]


def test_the_groups_hold_what_a_student_may_read_and_nothing_for_pretraining():
    lessons, pages = files_for("lessons"), files_for("lessons") | files_for("replications")
    assert {"realized/spy_5min_bars.rda", "prices/KO.csv", "covariates/iv_AMZN.csv"} <= lessons
    assert "etfs/GLD.csv" in pages and "fx/EURUSD.csv" in files_for("world")
    assert not [name for name in pages if name.startswith("us_daily/")]


@pytest.mark.parametrize("group", ["lessons", "replications", "world", "all"])
def test_the_manual_counts_each_groups_files(group):
    manual = (Path(__file__).parents[2] / "docs/installing.md").read_text(encoding="utf-8")
    (row,) = (line for line in manual.splitlines() if line.startswith(f"| `{group}` |"))
    assert int(row.split("|")[3]) == len(files_for(group))


def test_the_released_way_to_fetch_everything_still_works(server, tmp_path, capsys):
    exec("from volnb.data.sources import *; [fetch(n) for n in sources()]; print(download_folder())", {})
    assert (capsys.readouterr().out, server.requests) == (f"{tmp_path}\n", ["/a", "/b", "/c"])


def test_every_file_in_the_mirror_has_its_hash(real_data):
    assert all(sources.fetch(name).is_file() for name in sources.sources())
