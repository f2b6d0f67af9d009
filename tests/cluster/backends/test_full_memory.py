import psutil
import pytest
from distributed.core import Status
from support.parts import LIMIT, wait_for

from smilecube.cluster.backends import adopted
from smilecube.cluster.backends.choice import choose_backend
from smilecube.cluster.backends.local import local_cluster


@pytest.mark.slow
def test_a_local_worker_goes_on_with_its_memory_nearly_full():
    async def fill(dask_worker):
        dask_worker.memory_manager.memory_limit = int(psutil.Process().memory_info().rss / 0.87)
        await dask_worker.memory_manager.memory_monitor(dask_worker)
        return dask_worker.status.name

    with local_cluster(1) as connection:
        assert list(connection.client.run(fill).values()) == ["running"]
        assert connection.client.submit(abs, -3).result(LIMIT) == 3


def test_a_paused_worker_of_somebody_elses_cluster_is_mentioned_once(client, monkeypatch):
    def become(status, dask_worker):
        dask_worker.status = status

    monkeypatch.setattr(adopted, "LOOK_SECONDS", 0)
    with choose_backend(client, None, None, None)() as connection:
        assert not connection.news()
        client.run(become, Status.paused)
        try:
            (warning,) = wait_for(connection.news)
            assert not connection.news()
        finally:
            client.run(become, Status.running)
    assert "--preload smilecube.cluster.backends.preload" in warning
