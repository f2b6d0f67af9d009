"""Stores on an S3 server on loopback, with the link failing at each request in turn."""

import itertools
import os
import re
import sys
import uuid
from types import SimpleNamespace

import numpy as np
import pytest
from support.gated_study import draws
from support.made_up_market import write_market
from support.parts import LIMIT, S3_KEYS, Gate, Process, assert_no_secret, environment, wait_for
from support.trial import assert_same_bits

from smilecube.calib.quotes.options import ReadOptions
from smilecube.cluster.errors import StorageError
from smilecube.cluster.importing import import_quotes
from smilecube.cluster.runner import planning
from smilecube.cluster.runner.job import Job
from smilecube.cluster.store.retry import Tries
from smilecube.cluster.store.store import Store
from smilecube.cluster.studies.registry import load_study

pytestmark = pytest.mark.parts


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    s3fs = pytest.importorskip("s3fs")
    pytest.importorskip("moto")
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", "0"]
    with (
        Process(command, tmp_path_factory.mktemp("s3") / "log", env=environment()) as server,
        pytest.MonkeyPatch.context() as patch,
    ):
        try:
            address = wait_for(lambda: re.search(r"http://127\.0\.0\.1:\d+(?=\s)", server.output()), server)[0]
            settings = {"AWS_ENDPOINT_URL": address, "AWS_DEFAULT_REGION": "us-east-1", "AWS_MAX_ATTEMPTS": "1"}
            for key in os.environ.keys() - environment().keys():
                patch.delenv(key)
            for key, value in (environment() | S3_KEYS | settings).items():
                patch.setenv(key, value)
            for key, value in {"retries": 1, "connect_timeout": LIMIT, "read_timeout": LIMIT}.items():
                patch.setattr(s3fs.S3FileSystem, key, value)  # So the only faults are those that a test makes.
            yield s3fs.S3FileSystem(use_listings_cache=False)
        finally:
            s3fs.S3FileSystem.clear_instance_cache()
            server.kill()


@pytest.fixture
def bucket(s3):
    s3.mkdir(name := uuid.uuid4().hex)
    return f"s3://{name}"


@pytest.fixture
def link(monkeypatch, s3):
    """Goes down at a request that `cuts` picks, and stays down until the store pauses to try again."""
    from aiobotocore.httpsession import AIOHTTPSession
    from botocore import exceptions

    link = SimpleNamespace(cuts=lambda request: False, fault="refused", down=False, outages=0)
    send, pause_after = AIOHTTPSession.send, Tries.pause_after

    async def failing_send(session, request):
        if not link.down and not link.cuts(request):
            return await send(session, request)
        first, link.down = not link.down, True
        link.outages += first
        if link.fault == "refused" or not first:
            raise exceptions.EndpointConnectionError(endpoint_url=request.url)
        if link.fault == "timed out":
            raise TimeoutError
        await send(session, request)
        raise exceptions.ConnectionClosedError(endpoint_url=request.url)

    def mending_pause(tries, error):
        pause_after(tries, error)
        link.down = False
        return 0

    monkeypatch.setattr(AIOHTTPSession, "send", failing_send)
    monkeypatch.setattr(Tries, "pause_after", mending_pause)
    return link


def fetched(s3, url, folder):
    s3.get(f"{url}/", f"{folder}/", recursive=True)
    return folder


@pytest.mark.parametrize("fault", ["refused", "timed out", "done, but the answer lost"])
def test_a_unit_survives_a_cut_at_any_of_its_requests(s3, bucket, link, run_study, tmp_path, monkeypatch, fault):
    monkeypatch.setattr(planning, "BLOCK_UNITS", 1)  # So the unit writes its own chunks.
    gate, url = Gate(tmp_path, free=2, units=2), f"{bucket}/out.zarr"
    run_study(gate.study, url)
    link.fault = fault
    for position in itertools.count():
        s3.rm([f"{url}/_run/done/draws/1-2", f"{url}/draws/c/1/0", f"{url}/first/c/1"])
        store, begun, requests = Store(url, retry_seconds=600), len(gate.begun()), itertools.count()
        link.cuts = lambda _, at=position, requests=requests: next(requests) == at
        job = Job(store, load_study(store.record("given")))
        job.execute(job.work("draws"), store.ledger.layout("draws"), (slice(1, 2),))
        link.cuts = lambda _: False
        assert len(gate.begun()) == begun + 1
        assert store.ledger.has_unit("draws", (slice(1, 2),))
        np.testing.assert_array_equal(store.arrays.read("draws")[1], draws(1))
        assert store.arrays.read("first")[1] == draws(1)[0]
        if link.outages == position:  # The unit has no request left to cut.
            break
    assert position > 10


def test_a_run_survives_a_cut_at_every_request_that_is_new(s3, bucket, link, run_study, tmp_path):
    """Those of the driver too, of a dataset that is read when indexed, and of a step that makes its own arrays."""
    gate, seen = Gate(tmp_path, free=3, units=3), set()

    def is_new(request):
        key = (request.method, request.url, len(gate.begun()))
        new = bool(gate.begun()) and key not in seen and "/_run/lock" not in request.url
        seen.add(key)
        return new

    link.cuts = is_new
    run_study(gate.study, f"{bucket}/out.zarr")
    link.cuts = lambda _: False
    fetched(s3, f"{bucket}/out.zarr", gate.store)
    gate.assert_finished(once=range(3))
    assert link.outages > 30


def test_a_chunk_that_another_process_wrote_is_seen_at_once(bucket, s3):
    store = Store(f"{bucket}/out.zarr")
    store.write_record({})
    store.arrays.create("x", {"n": 2}, "float64", {}, {"n": 1})
    store.arrays.write("x", {"n": slice(0, 1)}, [1.0])
    store.arrays.consolidate()  # It lists the store, and the listing must not be remembered.
    s3.copy(f"{store.url}/x/c/0", f"{store.url}/x/c/1")
    s3.copy(f"{store.url}/x", f"{store.url}/y", recursive=True)
    np.testing.assert_array_equal([store.arrays.read(name) for name in "xy"], np.ones((2, 2)))


def test_imported_quotes_and_a_real_study_on_s3_equal_those_on_disk(s3, bucket, run_study, tmp_path):
    write_market(tmp_path)
    options = {"settings": {"bootstrap.replications": 4}}
    _, on_disk = run_study("heston-gmm", quotes=tmp_path / "spx", **options)
    for least in (100, 0):  # The second import replaces the first.
        import_quotes([str(tmp_path / "spx")], f"{bucket}/quotes.zarr", ReadOptions(min_days=least))
    run_study("heston-gmm", f"{bucket}/out.zarr", quotes=f"{bucket}/quotes.zarr", **options)
    assert_same_bits(on_disk, fetched(s3, f"{bucket}/out.zarr", tmp_path / "copy.zarr"))
    assert_no_secret(tmp_path / "copy.zarr", secrets=S3_KEYS.values())


def test_a_missing_bucket_is_named(s3, run_study, tmp_path):
    with pytest.raises(StorageError, match=r"s3://absent/out\.zarr.*bucket does not exist"):
        run_study(Gate(tmp_path, free=8).study, "s3://absent/out.zarr")


def test_missing_keys_are_not_waited_for(s3, bucket, monkeypatch, caplog):
    for key in S3_KEYS:
        monkeypatch.delenv(key)
    s3.clear_instance_cache()
    try:
        with pytest.raises(StorageError, match="credentials"):
            Store(f"{bucket}/out.zarr", retry_seconds=5).is_ours()
        assert "out of reach" not in caplog.text
    finally:
        s3.clear_instance_cache()
