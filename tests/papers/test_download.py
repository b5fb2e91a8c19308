import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from simstudy.errors import SimstudyError
from simstudy.papers.download import FILES, download

CONTENT = {"a.csv": b"day,deaths\n1,5\n", "b.csv": b"day,pm10\n1,20\n"}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requested.append(self.path)
        body = self.server.files.get(self.path)
        if body is None:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(body) + self.server.bytes_withheld))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.requested, server.bytes_withheld = {}, [], 0
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def small(server, monkeypatch):
    registry = {
        name: {"folder": "owner/repository/commit", "sha256": hashlib.sha256(body).hexdigest()}
        for name, body in CONTENT.items()
    }
    monkeypatch.setattr("simstudy.papers.download.FILES", registry)
    server.files = {f"/owner/repository/commit/{name}": body for name, body in CONTENT.items()}
    return server


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_fills_a_new_folder(small, tmp_path):
    folder = tmp_path / "new" / "data"
    assert download(folder, base_url=small.url + "/") == [folder / name for name in CONTENT]
    assert contents(folder) == CONTENT


def test_keeps_right_files_and_replaces_wrong_ones(small, tmp_path):
    (tmp_path / "a.csv").write_bytes(CONTENT["a.csv"])
    (tmp_path / "b.csv").write_bytes(b"cut sho")
    download(tmp_path, base_url=small.url)
    assert small.requested == ["/owner/repository/commit/b.csv"]
    assert contents(tmp_path) == CONTENT


@pytest.mark.parametrize(("body", "cause"), [(None, "HTTP 404"), (b"<html>", "wrong checksum")])
def test_a_bad_answer_leaves_only_the_good_files(small, tmp_path, body, cause):
    small.files["/owner/repository/commit/b.csv"] = body
    with pytest.raises(SimstudyError, match=f"b.csv.*{cause}"):
        download(tmp_path, base_url=small.url)
    assert contents(tmp_path) == {"a.csv": CONTENT["a.csv"]}


def test_a_broken_connection_leaves_no_partial_file(small, tmp_path):
    small.bytes_withheld = 100
    with pytest.raises(SimstudyError, match="connection failed"):
        download(tmp_path, base_url=small.url)
    assert contents(tmp_path) == {}


def test_a_file_in_place_of_the_folder(small, tmp_path):
    (tmp_path / "data").touch()
    with pytest.raises(SimstudyError, match=r"Cannot write to .*data"):
        download(tmp_path / "data", base_url=small.url)


def test_the_checksums_are_those_of_the_public_files(server, public_data, tmp_path):
    originals = {name: (public_data / name).read_bytes() for name in FILES}
    server.files = {f"/{FILES[name]['folder']}/{name}": body for name, body in originals.items()}
    download(tmp_path, base_url=server.url)
    assert contents(tmp_path) == originals


def test_reproduce_can_download_what_it_reads(cli, server, public_data, tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_MIRROR", server.url)
    server.files = {f"/{FILES[n]['folder']}/{n}": (public_data / n).read_bytes() for n in FILES}
    code, out, _ = cli("reproduce", "tobias", "--download", "--output", "out")
    assert (code, len(server.requested)) == (0, len(FILES))
    assert "1.023 (1.003, 1.043)</span></div>" in (tmp_path / out.splitlines()[-1]).read_text(
        "utf-8"
    )
    assert set(contents(tmp_path / "out" / "runs" / "data")) == set(FILES)


@pytest.mark.parametrize(("paper", "cause"), [("tobias", "HTTP 404"), ("tobbias", "Did you mean")])
def test_reproduce_stops_if_it_cannot_download(cli, server, tmp_path, monkeypatch, paper, cause):
    monkeypatch.setenv("SIMSTUDY_MIRROR", server.url)
    code, _, err = cli("reproduce", paper, "--download", "--data", "data", "--output", "out")
    assert (code, (tmp_path / "out").exists()) == (2, False)
    assert cause in err
