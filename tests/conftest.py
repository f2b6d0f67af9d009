import gc
import itertools
import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
# A shell starts background jobs with Ctrl-C ignored, and their children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

MEMORY = "/dev/shm"


def pytest_configure():
    """The tests write and delete some 200,000 small files, and a disk can make them wait for minutes."""
    if os.access(MEMORY, os.W_OK):
        room = os.statvfs(MEMORY)
        if room.f_bavail * room.f_frsize > 8e9 and not room.f_flag & os.ST_NOEXEC:
            os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", MEMORY)


@pytest.fixture(scope="session", autouse=True)
def memory_given_back(request, tmp_path_factory):
    folder = tmp_path_factory.getbasetemp()
    yield
    if folder.is_relative_to(MEMORY) and not request.session.testsfailed:
        shutil.rmtree(folder, ignore_errors=True)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What the libraries and the tests make as they load is no garbage, and Python would search it again and again."""
    gc.set_threshold(0)  # Dask, if it loads under `gc.disable`, later switches the collector off for good.
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(20_000)  # Compiling makes millions of objects that live for long.


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """BLAS's idle threads spin, on the core that the other tests need."""
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own, which must be loaded to be limited.

    threadpool_limits(1)


@pytest.fixture(scope="session")
def market_data():
    """The folder of real quotes, which is not part of the project."""
    folder = Path(os.environ.get("SMILECUBE_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("no real quotes: set SMILECUBE_DATA")
    return folder


@pytest.fixture(scope="session")
def client():
    """One worker in this process, which spares each test the start of a cluster."""
    import dask
    from distributed import Client

    # It lives through all later tests, and would go on watching itself.
    idle = {
        "distributed.admin.system-monitor.gil.enabled": False,
        "distributed.admin.system-monitor.interval": "1 h",
        "distributed.admin.tick.interval": "1 s",
        "distributed.worker.profile.enabled": False,
    }
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with dask.config.set(idle):
        client = Client(
            processes=False,
            protocol="tcp://",
            n_workers=1,
            threads_per_worker=1,
            memory_limit=0,
            set_as_default=False,
            **local,
        )
    with client:
        yield client


@pytest.fixture
def run_study(client, tmp_path):
    """Runs a study into a new store, or into `out`, and gives the results and the store's path."""
    from smilecube.cluster import run

    numbers = itertools.count()

    def run_study(study, out=None, **options):
        out = out or tmp_path / f"study-{next(numbers)}.zarr"
        return run(study, out, client, progress=False, **options), out

    return run_study
