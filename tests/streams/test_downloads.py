"""Both routes to UCI, through the real ucimlrepo code, against a server on the loopback address."""

import hashlib
import io
import json
import ssl
import subprocess
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import ucimlrepo.fetch

from dbench_datasets.public import uci as streams

COLUMNS = ["RMSD", *(f"F{i}" for i in range(1, 10))]
FRAME = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (300, 10)).round(3), columns=COLUMNS)
CSV = FRAME.to_csv(index=False, quoting=2).encode()
PROTEIN = "run -s drls --runs 1 --format json --dataset protein"


def zipped(content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("CASP.csv", content)
    return archive.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = self.path.partition("?")[0]
        self.server.asked.append(path)
        answer = self.server.answers.get(path, 502)
        if isinstance(answer, int):
            return self.send_error(answer)
        self.send_response(200)
        if self.server.gives_length:
            length = len(answer) if isinstance(answer, bytes) else 10**6
            self.send_header("Content-Length", str(length))
        self.end_headers()
        if answer == "trickle":
            while not self.server.closing.wait(0.05):
                self.wfile.write(b" ")
        else:
            self.wfile.write(CSV[:2000] if answer == "cut" else answer)

    def log_message(self, *arguments):
        pass


class Uci(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.answers, self.asked, self.closing = {}, [], threading.Event()
        self.gives_length = True

    def offer(
        self, csv, importable=True, roles=("Target", *["Feature"] * 9), columns=COLUMNS, types=None
    ):
        about = {"uci_id": 265, "name": "Proteins", "dataset_doi": "10.1/x", "num_instances": 300}
        about |= {"data_url": importable and f"{self.url}/data.csv", "intro_paper": None}
        about["variables"] = [
            {"name": n, "role": r, "type": (types or {}).get(n, "Continuous")}
            for n, r in zip(columns, roles, strict=True)
        ]
        reply = {"status": 200, "data": {**about, "additional_info": None}}
        self.answers |= {"/api": json.dumps(reply).encode(), "/data.csv": csv}


@pytest.fixture
def uci(monkeypatch):
    server = Uci()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(ucimlrepo.fetch, "API_BASE_URL", f"{server.url}/api")
    monkeypatch.setattr(streams, "ARCHIVE_URL", f"{server.url}/archive.zip")
    monkeypatch.setattr(streams, "FILE_SHA256", hashlib.sha256(CSV).hexdigest())
    in_order = FRAME[[*COLUMNS[1:], "RMSD"]].to_numpy("<f4").T
    monkeypatch.setattr(streams, "VALUES_SHA256", hashlib.sha256(in_order.tobytes()).hexdigest())
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("DBENCH_OFFLINE")
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()


def cached():
    return [file.name for file in Path("cache/datasets").glob("*")]


@pytest.mark.slow
def test_it_downloads_once_through_ucimlrepo(cli, uci):
    uci.offer(CSV)
    first, second = cli(PROTEIN), cli(PROTEIN)
    assert uci.asked == ["/api", "/data.csv"]
    Path("own.csv").write_bytes(CSV)
    assert first.rows == second.rows == cli(f"{PROTEIN}:path=own.csv").rows


@pytest.mark.slow
@pytest.mark.parametrize(
    "first_route",
    [
        lambda uci: None,
        lambda uci: uci.offer(CSV, importable=False),
        lambda uci: uci.offer(502),
        lambda uci: uci.offer("cut"),
        lambda uci: uci.offer(CSV[: len(CSV) // 2]),
        lambda uci: uci.answers.update({"/api": b"<html>Maintenance</html>"}),
    ],
    ids=["down", "not importable", "no csv", "cut", "half", "html"],
)
def test_the_archive_steps_in(cli, uci, first_route):
    first_route(uci)
    uci.answers["/archive.zip"] = zipped(CSV)
    assert cli(PROTEIN).json["dataset"]["rows"] == 300
    assert Path("cache/datasets/CASP.csv").read_bytes() == CSV


@pytest.mark.parametrize(
    ("archive", "cause"),
    [
        (502, "502"),
        ("cut", "IncompleteRead"),
        (b"<html>", "not a zip"),
        # A zip holds the time, which as part of a name would differ between pytest's workers.
        pytest.param(zipped(CSV[:-9]), "checksum", id="altered"),
    ],
)
def test_failure_says_what_to_do_and_caches_nothing(cli, uci, archive, cause):
    uci.answers["/archive.zip"] = archive
    done = cli(PROTEIN)
    assert (done.code, done.out, cached()) == (2, "", [])
    assert cause in done.err and "Get CASP.csv" in done.err and "protein:path=" in done.err


@pytest.mark.slow
def test_a_server_that_never_finishes_is_given_up(cli, uci, monkeypatch):
    monkeypatch.setattr(streams, "PATIENCE_SECONDS", 0.5)
    uci.answers |= {"/api": "trickle", "/archive.zip": "trickle"}
    done = cli(PROTEIN)
    assert (done.code, cached()) == (2, [])
    assert done.err.count("no complete answer") == 2


def test_offline_asks_nobody(cli, uci, monkeypatch):
    monkeypatch.setenv("DBENCH_OFFLINE", "1")
    done = cli(PROTEIN)
    assert (done.code, uci.asked) == (2, [])
    assert "DBENCH_OFFLINE" in done.err


@pytest.mark.parametrize("dataset", ["protein", "uci:id=265"])
@pytest.mark.slow
def test_a_damaged_copy_is_fetched_again(cli, uci, dataset):
    uci.offer(CSV)
    command = f"run -s drls --runs 1 --format json --dataset {dataset}"
    expected = cli(command).rows
    (file,) = Path("cache/datasets").iterdir()
    file.write_bytes(file.read_bytes()[:3000])
    assert cli(command).rows == expected
    assert uci.asked.count("/data.csv") == 2


def test_uci_uses_the_declared_roles(cli, uci):
    uci.offer(CSV, roles=("Target", "ID", *["Feature"] * 8))
    done = cli("run -s drls --runs 1 --format json --dataset uci:id=265")
    assert done.json["dataset"]["dim"] == 8
    assert "Response: RMSD. Features: F2," in done.err and "doi:10.1/x" in done.err


def test_uci_refuses_two_targets_and_a_short_download(cli, uci):
    command = "run -s drls --runs 1 --dataset uci:id=265"
    uci.offer(b"\n".join(CSV.splitlines()[:100]))
    assert "99 of 300 rows" in cli(command).err and cached() == []
    uci.offer(CSV, roles=("Target", "Target", *["Feature"] * 8))
    assert "response=. The targets declared: RMSD, F1" in cli(command).err
    assert cli(f"{command},response=f1").code == 0


@pytest.mark.slow
def test_the_real_checksums_accept_the_real_file(cli, public_data, monkeypatch, request):
    real = {key: getattr(streams, key) for key in ("FILE_SHA256", "VALUES_SHA256")}
    uci, content = request.getfixturevalue("uci"), (public_data / "CASP.csv").read_bytes()
    for key, value in real.items():
        monkeypatch.setattr(streams, key, value)
    for answers in (
        lambda: uci.answers.update({"/archive.zip": zipped(content)}),
        lambda: uci.offer(content),
    ):
        uci.answers.clear()
        answers()
        assert cli(f"{PROTEIN} --slots 5").json["dataset"]["rows"] == 45_730
        Path("cache/datasets/CASP.csv").unlink()


UCI = "run -s drls --runs 1 --format json --dataset uci:id=265"


@pytest.mark.slow
def test_uci_honours_the_declared_types(cli, uci):
    frame = FRAME.assign(F1=np.arange(300) % 7, F2=np.arange(300) ** 1.5, F3=["a", "b"] * 150)
    frame = frame.rename(columns={"F1": "season", "F2": "time", "F3": "sex"})
    csv, types = frame.to_csv(index=False).encode(), {"season": "Categorical", "sex": "Binary"}
    uci.offer(csv, columns=list(frame), types=types)
    done = cli(UCI)
    assert "season (categorical)" in done.err
    Path("own.csv").write_bytes(csv)
    by_hand = "table:path=own.csv,response=RMSD,features=time,F4,F5,F6,F7,F8,F9"
    assert done.rows == cli(f"{UCI} --dataset {by_hand}").rows
    assert cli(f"{UCI},features=season,time").json["dataset"]["dim"] == 2


def test_a_category_is_the_response_only_when_asked_for(cli, uci):
    uci.offer(CSV, types={"RMSD": "Categorical"})
    assert "'RMSD' as categorical" in cli(UCI).err
    assert cli(f"{UCI},response=RMSD").code == 0


@pytest.mark.slow
@pytest.mark.parametrize("lost", [3, len(CSV.splitlines(True)[-1]), 150])
def test_a_download_cut_short_without_a_length_is_never_kept(cli, uci, lost):
    uci.gives_length = False
    uci.offer(CSV[:-lost])
    done = cli(UCI)
    assert (done.code, cached()) == (2, []) and "cut short" in done.err
    assert (cli(PROTEIN).code, cached()) == (2, [])
    uci.offer(CSV)
    assert cli(UCI).json["dataset"]["rows"] == 300


@pytest.mark.slow
@pytest.mark.parametrize("command", [UCI, PROTEIN])
def test_an_untrusted_certificate_is_named(cli, uci, monkeypatch, tool, command):
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key -out cert"
    subprocess.run([tool("openssl"), *request.split()], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("cert", "key")
    with Uci() as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(ucimlrepo.fetch, "API_BASE_URL", server.url.replace("http", "https"))
        done = cli(command)
        server.shutdown()
    assert done.code == 2 and "CERTIFICATE_VERIFY_FAILED" in done.err
