import json
import os
import re
import shutil
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from dbench._cli import main
from support import SHARED_DATA

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=12,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folder_and_cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DBENCH_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("DBENCH_OFFLINE", "1")
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.syspath_prepend(tmp_path / "nothing")  # restores sys.path after plugin files


@pytest.fixture(autouse=True)
def _figures_closed():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)

    @property
    def rows(self):
        return {row["label"]: row for row in self.json["leaderboard"]}


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process. Words with spaces go in as further arguments."""

    def run(command, *more):
        capsys.readouterr()
        code = main([*command.split(), *map(str, more)])
        return Finished(code, *capsys.readouterr())

    return run


@pytest.fixture
def public_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the public data files are not beside this checkout")
    return SHARED_DATA


@pytest.fixture
def tool():
    def find(*names):
        for name in names:
            if path := shutil.which(name):
                return path
        give_up = pytest.fail if os.environ.get("DBENCH_TESTS_NEED_TOOLS") else pytest.skip
        return give_up(f"{names[0]} is not installed")

    return find


@pytest.fixture
def browser(tool):
    """Chromium. The pages that a test opens must log no error and ask for nothing elsewhere."""
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium", "chromium-browser", "google-chrome")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync window-size=1200,900"
    if os.geteuid() == 0:
        flags += " no-sandbox"
    for flag in flags.split():
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(tool("chromedriver"))) as chromium:
        chromium.get("about:blank")
        chromium.get_log("performance")  # drops what the browser's own start page asked for
        yield chromium
        assert chromium.get_log("browser") == []
        events = " ".join(entry["message"] for entry in chromium.get_log("performance"))
        assert set(re.findall(r'"url":"(\w+):', events)) - {"about", "data"} == {"file"}
