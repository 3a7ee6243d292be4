"""The API inside somebody else's program: pools, forks, and what belongs to the process."""

import logging
import multiprocessing
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
from rasterio.env import get_gdal_config

import rsclassify
from rsclassify.output.geotiff import ungeoreferenced_allowed
from rsclassify.support.staging import save_text
from tests.support import ROOT, read_map, write_raster

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")


def test_twenty_scenes_from_any_pool_equal_those_mapped_in_turn(tmp_path):
    for n in range(20):
        rng = np.random.default_rng(n)
        covers = rng.integers(0, 3, (4, 60)).repeat(5, 0).repeat(10, 1)  # two blocks wide
        values = 500 + 300 * covers + rng.normal(0, 40, (3, *covers.shape))
        write_raster(tmp_path / f"{n}.tif", values.astype("uint16"))
    kinds = ["fork"] * (sys.platform == "linux") + ["spawn", "thread"]
    command = [sys.executable, "-m", "tests.pools", tmp_path, *kinds]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    def made(kind):
        files = (tmp_path / kind).glob("*/*")
        kept = (file for file in files if not file.name.endswith(".aux.xml"))  # it has the paths
        return {file.relative_to(tmp_path / kind): file.read_bytes() for file in kept}

    expected = made("turn")
    assert sum(path.suffix == ".tif" for path in expected) == 40
    assert np.unique(read_map(tmp_path / "turn/7/map.tif")).tolist() == [1, 2, 3]
    for kind in kinds:
        assert made(kind) == expected, kind


def overlapping(first, second, meanwhile=lambda: None):
    """Two threads enter contexts, and leave them in the order of entering."""
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        stacks = ExitStack(), ExitStack()
        one.submit(stacks[0].enter_context, first).result()
        other.submit(stacks[1].enter_context, second).result()
        try:
            meanwhile()
        finally:
            one.submit(stacks[0].close).result()
            other.submit(stacks[1].close).result()


def test_a_warning_is_ignored_only_for_the_thread_that_asks():
    from rasterio.errors import NotGeoreferencedWarning

    def meanwhile():
        warnings.warn("the host's", NotGeoreferencedWarning, stacklevel=1)
        pickle.dumps(warnings.filters)
        with ungeoreferenced_allowed():
            warnings.warn("ours", NotGeoreferencedWarning, stacklevel=1)

    with warnings.catch_warnings(record=True, action="always") as seen:
        before = list(warnings.filters)
        overlapping(ungeoreferenced_allowed(), ungeoreferenced_allowed(), meanwhile)
        assert warnings.filters == before
    assert [str(warning.message) for warning in seen] == ["the host's"]


def test_overlapping_calls_leave_gdals_cache_as_it_was(landscape):
    inside, done = (threading.Event(), threading.Event()), threading.Event()

    def call(own, awaited):
        def progress(stage, *_):
            if stage.startswith("Reading"):
                own.set()
                assert awaited.wait(120)

        rsclassify.fit(landscape, classes=3, progress=progress)

    before = get_gdal_config("GDAL_CACHEMAX")
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(call, inside[0], inside[1])
        assert inside[0].wait(120)
        second = pool.submit(call, inside[1], done)
        first.result()
        assert get_gdal_config("GDAL_CACHEMAX") != before
        done.set()
        second.result()
    assert get_gdal_config("GDAL_CACHEMAX") == before


def test_overlapping_calls_leave_dasks_settings_and_loggers_as_they_were():
    import dask

    def state():
        limit = dask.config.get("distributed.admin.large-graph-warning-threshold")
        return limit, logging.getLogger("distributed").level

    from rsclassify.engine.dask.distributed_runner import open_runner
    from rsclassify.engine.dask.local_cluster import local_cluster
    from rsclassify.options.reading import RunOptions

    with local_cluster(1) as cluster:
        before = state()
        overlapping(*(open_runner(cluster, RunOptions(), None, lambda *_: None) for _ in "ab"))
        assert state() == before


def test_a_signal_handler_that_python_did_not_set_is_left_alone(tmp_path, monkeypatch):
    replaced = []
    monkeypatch.setattr(signal, "getsignal", lambda number: None)
    monkeypatch.setattr(signal, "signal", lambda *change: replaced.append(change))
    save_text(tmp_path / "a.txt", "text", overwrite=False)
    assert not replaced and (tmp_path / "a.txt").read_text() == "text"


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_after_a_failed_call_inherits_no_lock_from_the_kernel_loader(monkeypatch):
    lock, release = threading.Lock(), threading.Event()

    def slow_loading(_):
        with lock:
            release.wait(60)

    monkeypatch.setattr("rsclassify.cluster.kernels.sweep.load_kernels", slow_loading)
    with pytest.raises(rsclassify.InputError):
        rsclassify.fit(np.full((2, 9, 9), np.nan), classes=2)
    threading.Timer(0.3, release.set).start()
    child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(lock.locked()))
    child.start()
    child.join()
    assert child.exitcode == 0
