import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Whatever needs a real run is slow."""
    for item in items:
        if "small_run" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference results and public files, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "public").is_dir():
        pytest.skip("../shared, with the public sample files, is absent")
    return folder


@pytest.fixture
def cli(tmp_path):
    """Run the real program in an empty folder."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "hdsense", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)

    return run


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    """Drafts and default outputs go to the current folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def short_pilot(monkeypatch):
    """Runs in this process get a pilot of few events, for tests that are not about its choices."""
    monkeypatch.setattr("hdsense.generation.preparation._PILOT", {True: 128, False: 24})
    monkeypatch.setattr("hdsense.generation.pilot._SAMPLE_EVENTS", 16)


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """The file of a real run of `zpole`, with its table and its events."""
    import hdsense

    path = tmp_path_factory.mktemp("run") / "zpole.root"
    options = {"workers": 0, "progress": False, "table": True, "keep_events": True}
    hdsense.run("zpole", events=12_000, output=path, **options)
    return path
