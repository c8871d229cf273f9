import os
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from distributed import Client

from connectors.executor import open_executor
from connectors.processes import LocalExecutor, WorkerLost
from tests.lines import random_line
from tests.servers import free_port, listening, wait_for
from twin.simulation import simulate


def test_a_worker_that_dies_takes_only_its_own_task():
    with open_executor(workers=2) as executor:
        slow, fatal = executor.submit(time.sleep, 1), executor.submit(os._exit, 1)
        with pytest.raises(WorkerLost, match="died"):
            fatal.result()
        assert slow.result() is None
        assert list(executor.map(abs, [-1, -2, -3])) == [1, 2, 3]
        with pytest.raises(ValueError, match="invalid literal"):
            executor.submit(int, "x").result()


def test_a_worker_that_hangs_is_stopped():
    with LocalExecutor(1, timeout=0.5) as executor, pytest.raises(WorkerLost, match="stopped after"):
        executor.submit(time.sleep, 600).result()


@contextmanager
def dask_cluster(folder):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(kind, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *arguments, *local]
        return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", str(port))]
    try:
        wait_for(lambda: listening(port))
        processes += [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[0], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def figures(line, **options):
    document = simulate(line, hours=3000, replications=12, seed=3, **options).document()
    del document["cpu_seconds"]
    return document


@pytest.mark.slow
def test_a_cluster_gives_the_local_result_through_the_loss_of_a_worker_and_of_the_scheduler(tmp_path, caplog):
    line = random_line(1, 8)
    expected = figures(line)
    with dask_cluster(tmp_path) as (address, scheduler, workers), open_executor(address, 1) as executor:
        assert executor.submit(os.getpid).result() in [worker.pid for worker in workers]
        assert figures(line, executor=executor) == expected
        with pytest.raises(FileNotFoundError):
            executor.submit(os.stat, tmp_path / "absent").result()

        def kill_a_worker(share):
            if 0 < share < 1:
                workers[0].kill()

        assert figures(line, executor=executor, progress=kill_a_worker) == expected
        assert workers[0].wait(10) < 0
        assert executor.trouble is None

        under_way = executor.submit(time.sleep, 2)
        scheduler.kill()
        assert under_way.result() is None
        assert figures(line, executor=executor) == expected
        assert "working on this machine instead" in caplog.text
