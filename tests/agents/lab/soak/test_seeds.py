import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import get_context

import psutil
import pytest

from dydcsp import InputError
from dydcsp_agents import soak
from dydcsp_agents._cli.main import main
from dydcsp_agents._lab.soak.seeds import LocalWorkers, dask_cluster, in_order
from tests.agents.lab.launcher.launch import is_gone
from tests.agents.lab.simulation.scenarios import CONFIGS, ROOT
from tests.agents.lab.soak.test_promises import assert_promises_kept, soak_seed
from tests.waiting import eventually

HARBOUR = CONFIGS / "harbour.yaml"
COMMAND = [sys.executable, "-m", "dydcsp_agents", "soak", HARBOUR, "--simulated", "--json"]


def square_but_die_once(mark, seed):
    if seed == 2 and not mark.exists():
        mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return seed * seed


@pytest.mark.parametrize("is_ours", [True, False])
@pytest.mark.long
def test_a_worker_that_dies_loses_no_seed(tmp_path, is_ours, caplog):
    work = partial(square_but_die_once, tmp_path / "died")
    with LocalWorkers(2, dict) if is_ours else ProcessPoolExecutor(2, get_context("spawn")) as workers:
        assert list(in_order(work, range(6), workers, lambda: True)) == [0, 1, 4, 9, 16, 25]
    assert (tmp_path / "died").exists()
    assert ("in this process" in caplog.text) != is_ours


def test_an_error_in_the_work_itself_comes_through():
    with ThreadPoolExecutor(1) as workers, pytest.raises(ZeroDivisionError):
        list(in_order(lambda seed: 1 / seed, range(2), workers, lambda: True))


@pytest.mark.long
def test_the_report_is_the_same_wherever_the_seeds_ran(capsys):
    options = {"duration": 15, "seed": 5, "seeds": 3, "simulated": True}
    here = soak(HARBOUR, **options)
    assert here.seeds == [5, 6, 7] and here.faults
    with ThreadPoolExecutor(2) as threads:
        assert soak(HARBOUR, **options, executor=threads) == here
        with pytest.raises(InputError, match="only simulated"):
            soak(HARBOUR, executor=threads)
    main([*map(str, COMMAND[3:]), "--duration=15", "--seed=5", "--seeds=3", "--workers=2"])
    assert json.loads(capsys.readouterr().out) == json.loads(json.dumps(here.to_json() | {"replay": []}))


@contextmanager
def running(*command, **how):
    with subprocess.Popen(command, **how) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.long
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_the_workers_end_with_the_command(number):
    options = "--seeds=4", "--workers=2", "--duration=1e6"
    with running(*COMMAND, *options, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert b"0 of 4 seeds done" in process.stderr.readline()
        children = psutil.Process(process.pid).children()
        process.send_signal(number)
        printed = process.communicate(timeout=30)[0]
    assert len(children) >= 2
    eventually(lambda: all(map(is_gone, children)))
    if number == signal.SIGINT:
        assert process.returncode == 130 and json.loads(printed)["interrupted"]


@pytest.fixture
def cluster(tmp_path):
    """The address of a Dask scheduler on loopback, and its two workers."""
    dask, file = (sys.executable, "-m", "dask"), tmp_path / "scheduler.json"
    private = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as stack:
        stack.enter_context(running(*dask, "scheduler", *private, "--port=0", "--scheduler-file", file))
        eventually(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        worker = *dask, "worker", address, *private, "--nthreads=1", "--no-nanny"
        place = "--local-directory", tmp_path
        yield address, [stack.enter_context(running(*worker, *place, cwd=ROOT)) for _ in range(2)]


@pytest.mark.long
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_report(cluster):
    address, (doomed, _) = cluster
    options = "--seeds=8", "--duration=200"
    with running(*COMMAND, *options, "--scheduler", address, stdout=subprocess.PIPE) as soaking:
        # Only a worker that has been given a seed loads the soak's solver.
        eventually(lambda: any("pysolvers" in each.path for each in psutil.Process(doomed.pid).memory_maps()))
        assert soaking.poll() is None
        doomed.kill()
        spread = soaking.communicate()[0]
    assert spread == subprocess.run([*COMMAND, *options], stdout=subprocess.PIPE).stdout
    assert json.loads(spread)["seeds"] == list(range(8))


@pytest.mark.long
@pytest.mark.parametrize("seeds", [range(n, n + 200) for n in range(0, 2000, 200)], ids=str)
def test_two_hundred_hours_on_a_dask_cluster_break_no_promise(cluster, seeds, caplog):
    with dask_cluster(cluster[0]) as executor:
        assert_promises_kept(in_order(soak_seed, seeds, executor, lambda: True), seeds)
    assert "in this process" not in caplog.text
