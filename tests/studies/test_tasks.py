"""Tasks without number, on the cores that were granted, by workers with the same code, and resumed from a journal."""

import itertools
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

import loky
import numpy as np
import pytest

import rootlsq
from rootlsq.studies import parallel, resources
from rootlsq.studies.parallel import completed
from rootlsq.writers.toy_folder.journal import resumable

HERE = partial(completed, workers=1, executor=None)


@pytest.mark.parametrize("where", ["here", "by default", "executor"])
def test_tasks_are_made_as_they_are_needed(where):
    tasks = itertools.count()
    with ThreadPoolExecutor(2) as executor:
        outcomes = completed(str, tasks, 1 if where == "here" else None, executor if where == "executor" else None)
        with closing(outcomes):
            first = dict(itertools.islice(outcomes, 1 if where == "by default" else 20))
    assert first == {task: str(task) for task in first}
    assert 1 <= next(tasks) <= (parallel.FORESIGHT + 1 if where == "by default" else 24)


def test_a_study_that_cannot_fit_in_memory_is_refused(average):
    with pytest.raises(rootlsq.InputError, match=r"68,000\.0 GB of memory.*output folder"):
        rootlsq.run_toys(rootlsq.Analysis(**average), 10**12)
    with pytest.raises(rootlsq.InputError, match="more than a tree can number"):
        rootlsq.run_toys(rootlsq.Analysis(**average), 10**20, job=(10**19 - 1, 10**19))


@pytest.fixture
def large_node(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(loky, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "environ", {})
    Path("machine.ad").write_text('TotalCpus = 64.0\nName = "slot1_3"\nCpus = 3\nTotalMemory = 9999\nMemory = 2\n')
    return os.environ


@pytest.mark.parametrize(
    ("variables", "cores"),
    [
        ({}, 64),
        ({"OMP_NUM_THREADS": "1"}, 64),
        ({"SLURM_CPUS_ON_NODE": "1"}, 1),
        ({"SLURM_CPUS_ON_NODE": "16", "SLURM_CPUS_PER_TASK": "4"}, 4),
        ({"SLURM_CPUS_ON_NODE": "16", "SLURM_STEP_NUM_TASKS": "16"}, 1),
        ({"SLURM_CPUS_PER_TASK": "128"}, 64),
        ({"SLURM_CPUS_PER_TASK": "many"}, 64),
        ({"_CONDOR_MACHINE_AD": "machine.ad", "OMP_NUM_THREADS": "1"}, 3),
        ({"_CONDOR_MACHINE_AD": "gone.ad", "OMP_NUM_THREADS": "2"}, 2),
        ({"NSLOTS": "5"}, 5),
    ],
)
def test_the_cores_of_a_batch_slot(large_node, variables, cores):
    large_node.update(variables)
    assert resources.cores() == cores


def test_a_slot_of_one_core_starts_no_worker(large_node, monkeypatch):
    large_node.update(_CONDOR_MACHINE_AD="machine.ad")
    assert resources.memory() == 2 * 2**20
    large_node.clear()
    large_node.update(SLURM_CPUS_PER_TASK="1")
    monkeypatch.setattr(parallel, "WORTH_WORKERS", 0)
    assert {outcome for _, outcome in completed(lambda _: os.getpid(), range(5), None, None)} == {os.getpid()}


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(("other", "message"), [("code", "their toys could differ"), ("none", "has no rootlsq")])
def test_a_dask_worker_that_is_late_and_wrong(average, tmp_path, caplog, other, message):
    distributed = pytest.importorskip("distributed")
    copy = shutil.copytree(Path(rootlsq.__file__).parent, tmp_path / "rootlsq")
    with (copy / "__init__.py").open("a" if other == "code" else "w") as file:
        file.write("CHANGED = True\n" if other == "code" else "raise ModuleNotFoundError('rootlsq')\n")
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **local) as cluster, cluster.get_client() as client:
        line = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        line += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--nthreads", "1"]
        line += ["--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        with subprocess.Popen(line, cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL) as worker:
            give_up = threading.Timer(120, client.close)
            give_up.start()
            try:
                with pytest.raises(rootlsq.InputError, match=f"{message}.*Install the same rootlsq"):
                    rootlsq.run_toys(rootlsq.Analysis(**average), 10, executor=client)
            finally:
                give_up.cancel()
                worker.kill()
    assert caplog.text.count("has no worker; waiting") == 1


class TwoRounds:
    """Both have the same tasks, which mean something else in each."""

    def __init__(self, folder, resume=False, key="key", stop_after=None):
        self.calls, self.outcomes, self.stop_after = 0, {}, stop_after
        with resumable(folder, "scan", key, resume, HERE) as run:
            for factor in (1, 100):
                tasks = ((np.int64(point), point / 3) for point in range(5))
                for task, outcome in run(partial(self.count, factor), tasks):
                    self.outcomes[factor, task] = outcome.tolist()

    def count(self, factor, task):
        if self.calls == self.stop_after:
            raise KeyboardInterrupt
        self.calls += 1
        return np.array([factor * task[0], 7])


def test_a_journal_replays_what_was_finished(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        TwoRounds(tmp_path, stop_after=7)
    (journal,) = tmp_path.glob("*/*")
    journal.write_bytes(journal.read_bytes().replace(b"[2, 7]", b"[3, 7]")[:-3])  # one line damaged, one torn
    with pytest.raises(KeyboardInterrupt):
        TwoRounds(tmp_path, resume=True, stop_after=1)
    resumed = TwoRounds(tmp_path, resume=True)
    assert (resumed.outcomes, resumed.calls) == (TwoRounds(None).outcomes, 10 - 7 + 2 - 1)
    assert not list(tmp_path.iterdir())


def test_a_journal_of_other_options_is_neither_replayed_nor_dropped(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        TwoRounds(tmp_path, stop_after=7)
    with pytest.raises(rootlsq.InputError, match="cannot resume them"):
        TwoRounds(tmp_path, resume=True, key="other")
    assert TwoRounds(tmp_path, key="other").calls == 10
    assert TwoRounds(tmp_path, resume=True).calls == 3
    with pytest.raises(rootlsq.InputError, match="with an output folder"):
        TwoRounds(None, resume=True)


def test_a_journal_has_one_writer(tmp_path):
    with resumable(tmp_path, "scan", "key", False, HERE), resumable(tmp_path, "another_scan", "key", False, HERE):
        with pytest.raises(rootlsq.InputError, match="another run is writing"):
            TwoRounds(tmp_path, key="other")
        assert (tmp_path / ".scan.running").exists()
