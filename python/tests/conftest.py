import os
import shutil
import signal

import pytest
from support import write_tile

import k3pc

# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    """A LAZ file as laspy has it, and the path of its archive."""
    folder = tmp_path_factory.mktemp("survey")
    las = write_tile(folder / "survey.laz", 0, 0, points=60_000)
    k3pc.build(folder / "survey.laz", folder / "survey.k3pc")
    return las, folder / "survey.k3pc"


@pytest.fixture(scope="session")
def command():
    path = os.environ.get("K3PC_BINARY") or shutil.which("k3pc")
    if not path:
        pytest.skip("set K3PC_BINARY to a built k3pc command")
    return path


@pytest.fixture(autouse=True)
def no_cloud_settings(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
