import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from rsvp_triage.drivers import Simulation, confine_to_loopback
from rsvp_triage.models import save_model
from rsvp_triage.service._offline.training import train
from rsvp_triage.service._settings import Settings
from support.postgres import Cluster
from support.recordings import run_of

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests marked slow")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
    # Each worker gets an equal run of the tests. Its slow ones go first, or one would end alone.
    size = len(items) // int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1")) + 1
    place = {item: (n // size, not item.get_closest_marker("slow")) for n, item in enumerate(items)}
    items.sort(key=place.__getitem__)


def pytest_configure(config):
    """Confines LSL to loopback before anything loads liblsl, which reads its config once."""
    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    confine_to_loopback(Path(folder.name))
    # A stream is found on loopback only if it gets one of 32 ports, so each worker has its own.
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    path, ports = Path(os.environ["LSLAPICFG"]), f"[ports]\nBasePort = {16572 + 32 * worker}"
    path.write_text(path.read_text().replace("[ports]", ports))
    for name in [name for name in os.environ if name.startswith("RSVP_TRIAGE_")]:
        del os.environ[name]
    os.environ["RSVP_TRIAGE_SEARCH__EMBED"] = "false"  # or, with the extra, it would fetch a model
    os.environ["XDG_STATE_HOME"] = folder.name  # where `search` notes its data folders
    threadpool_limits(1)


@pytest.fixture(scope="session")
def model():
    """Four simulated people, the first of them twice."""
    sessions = [(1, 0), (1, 1), (2, 0), (3, 0), (4, 0)]
    simulations = [Simulation(*who, seconds=150, target_rate=0.05) for who in sessions]
    return train([run_of(simulation) for simulation in simulations], "mem", Settings())


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.npz"
    save_model(model, path)
    return path


@pytest.fixture(scope="session")
def real_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("RSVP_TEST_DATA", folder))
    if not (folder / "erp").is_dir():
        pytest.skip("the real recordings are not here: point RSVP_TEST_DATA at them")
    return folder


@pytest.fixture(scope="session")
def cluster():
    with Cluster() as started:
        yield started


@pytest.fixture(params=["embedded", "postgresql"])
def database(request):
    """The value of [search] database, for each kind of store."""
    return (
        request.getfixturevalue("cluster").new_database() if request.param == "postgresql" else None
    )
