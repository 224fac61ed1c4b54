"""However a study is run, split or broken, it gives the same toys."""

import json
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
import uproot
from numpy.testing import assert_array_equal

import rootlsq

MANY = 250_000


def assert_same(toys, reference, first=0):
    assert toys.keys() == reference.keys()
    for branch in toys:
        assert_array_equal(toys[branch], reference[branch][first : first + len(toys)], branch)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def reference(paper):
    return rootlsq.run_toys(paper, MANY, workers=1)


@pytest.fixture
def start(tmp_path, paper_file):
    """Starts a long run, and returns its process once some chunks are on disk."""
    started = []

    def run(*options):
        line = [sys.executable, "-m", "rootlsq", "toys", paper_file, "-n", MANY, "--no-plots", *options]
        process = subprocess.Popen(
            list(map(str, line)), cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
        )
        started.append(process)
        wait_until(lambda: len(list(tmp_path.glob("results/toys.unfinished/*/*.npz"))) >= 3)
        return process

    yield run
    for process in started:
        with process:
            process.kill()


def test_toy_k_depends_on_the_seed_and_k_alone(paper, reference):
    assert_same(rootlsq.run_toys(paper, 7), reference)
    assert_same(rootlsq.run_toys(paper, 30_001, workers=2), reference)
    assert_same(rootlsq.run_toys(paper, 70_000, job=(6, 7)), reference, first=60_000)
    with ThreadPoolExecutor(3) as executor:
        assert_same(rootlsq.run_toys(paper, 20_000, executor=executor), reference)
    assert rootlsq.run_toys(paper, 1, seed=2)["r"] != reference["r"][0]


def test_workers_take_python_functions_from_a_script_with_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import math, rootlsq\n"
        "measured = {'a': {'value': 1, 'error': 0.1, 'expected': lambda m: math.exp(m)}}\n"
        "analysis = rootlsq.Analysis(parameters={'m': 0}, measurements=measured)\n"
        "one, two = (rootlsq.run_toys(analysis, 200, workers=n)['m'] for n in (1, 2))\n"
        "print((one == two).sum())\n"
    )
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True) == "200\n"


@pytest.mark.parametrize(
    ("how", "workers"), [(signal.SIGKILL, 1), (signal.SIGKILL, 2), (signal.SIGINT, 2), (signal.SIGTERM, 2)]
)
def test_a_killed_run_resumes(start, command, tmp_path, paper, paper_file, reference, how, workers):
    whole = tmp_path / "results" / "toys.root"
    rootlsq.run_toys(paper, 10, seed=9, output=whole.parent)
    earlier = whole.read_bytes()
    process = start("--workers", workers)
    children = psutil.Process(process.pid).children()
    (os.kill if how == signal.SIGKILL else os.killpg)(process.pid, how)
    message = process.communicate()[1]
    if how != signal.SIGKILL:
        assert process.returncode == 130
        assert "--resume" in message
    wait_until(lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children))
    assert whole.read_bytes() == earlier

    assert "another analysis, seed" in command("toys", paper_file, "--seed", 2, "--resume", status=2).stderr
    damaged = min(tmp_path.glob("results/toys.unfinished/*/*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:5000] + bytes(100) + damaged.read_bytes()[5100:])
    command("toys", paper_file, "-n", MANY, "--resume", "--no-plots")
    assert_same(rootlsq.load_toys(whole), reference)
    assert sorted(path.name for path in whole.parent.iterdir()) == ["summary.json", "toys.root"]


def test_resuming_does_only_what_is_left(start, tmp_path, paper, reference):
    process = start("--workers", 1)
    process.kill()
    process.wait()
    finished = len(list(tmp_path.glob("results/toys.unfinished/*/*.npz")))

    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    with Counting(1) as resumed, Counting(1) as unbroken:
        assert_same(
            rootlsq.run_toys(paper, MANY, output=tmp_path / "results", resume=True, executor=resumed), reference
        )
        rootlsq.run_toys(paper, MANY, output=tmp_path / "results", resume=True, executor=resumed)
        rootlsq.run_toys(paper, MANY, executor=unbroken)
    assert resumed.tasks == unbroken.tasks - finished


def test_a_huge_run_starts_at_once_and_neither_a_second_nor_a_quick_one_spoils_it(start, tmp_path, paper, reference):
    folder, process = tmp_path / "results", start("--workers", 1, "-n", 10**12)
    for seed, resume in ((1, False), (1, True), (2, False)):
        with pytest.raises(rootlsq.InputError, match="another run is writing into"):
            rootlsq.run_toys(paper, 100, seed=seed, resume=resume, output=folder)
    assert psutil.Process(process.pid).memory_info().rss < 10**9
    process.kill()
    process.wait()
    chunks = {path: path.read_bytes() for path in folder.glob("toys.unfinished/*/*.npz")}
    assert_same(rootlsq.run_toys(paper, 100, output=folder), reference)
    assert {path: path.read_bytes() for path in folder.glob("toys.unfinished/*/*.npz")} == chunks
    with pytest.raises(rootlsq.InputError, match="more than this run"):
        rootlsq.run_toys(paper, 200, output=folder, resume=True)

    # Asked to, a run of another length takes the chunks over, and has nothing left to do.
    finished = max(int(path.stem.partition("-")[2]) for path in chunks)
    with ThreadPoolExecutor(1) as closed:
        pass
    toys = rootlsq.run_toys(paper, finished, output=folder, resume=True, executor=closed)
    assert_array_equal(toys["r"][:MANY], reference["r"][:finished])
    assert sorted(path.name for path in folder.iterdir()) == ["summary.json", "toys.root"]


def test_a_dead_local_worker_is_replaced(start, tmp_path, reference):
    process = start("--workers", 2)
    next(child for child in psutil.Process(process.pid).children() if "popen_loky" in str(child.cmdline())).kill()
    assert process.wait() == 0
    assert_same(rootlsq.load_toys(tmp_path / "results" / "toys.root"), reference)


def test_a_full_disk_loses_nothing(command, tmp_path, paper_file, reference):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4_000_000, 4_000_000))

    arguments = ("toys", paper_file, "-n", 40_000, "--no-plots")
    assert "--resume" in command(*arguments, status=2, preexec_fn=limit_file_size).stderr
    assert [path.suffix for path in tmp_path.rglob("*") if path.is_file()] == [".npz"] * 4
    command(*arguments, "--resume")
    assert_same(rootlsq.load_toys(tmp_path / "results" / "toys.root"), reference)


def test_resume_refuses_another_analysis_but_not_another_label(average, tmp_path):
    rootlsq.run_toys(rootlsq.Analysis(**average), 10, output=tmp_path)
    average["parameters"]["m"] = {"start": 1.0, "label": "mass"}
    rootlsq.run_toys(rootlsq.Analysis(**average), 20, output=tmp_path, resume=True)
    with pytest.raises(rootlsq.InputError, match="more than this run"):
        rootlsq.run_toys(rootlsq.Analysis(**average), 10, output=tmp_path, resume=True)
    average["measurements"]["a"]["error"] = 0.31
    with pytest.raises(rootlsq.InputError, match="another analysis"):
        rootlsq.run_toys(rootlsq.Analysis(**average), 20, output=tmp_path, resume=True)
    assert len(rootlsq.load_toys(tmp_path / "toys.root")) == 20


@pytest.fixture
def parts(paper, tmp_path):
    for job in range(3):
        rootlsq.run_toys(paper, 3000, job=(job, 3), output=tmp_path / str(job))
    return [tmp_path / str(job) / "toys.root" for job in range(3)]


def test_parts_are_checked(parts, paper, average, tmp_path, reference):
    assert_same(rootlsq.load_toys(*parts), reference)
    assert rootlsq.load_toys(parts[0]).summary.warnings == ("toys 1000 to 2999 (2000 in all) are missing",)
    with pytest.raises(rootlsq.InputError, match=r"toys 1000 to 1999 .* are doubled"):
        rootlsq.load_toys(*parts, parts[1])
    with pytest.raises(rootlsq.InputError, match="another job"):
        rootlsq.run_toys(paper, 3000, job=(1, 3), output=parts[0].parent)
    for analysis, seed, message in (
        (paper, 2, "different seeds"),
        (rootlsq.Analysis(**average), 1, "different analyses"),
    ):
        rootlsq.run_toys(analysis, 3000, seed=seed, job=(2, 3), output=parts[2].parent)
        with pytest.raises(rootlsq.InputError, match=message):
            rootlsq.load_toys(*parts)
    with uproot.recreate(tmp_path / "foreign.root") as file:
        file.mktree("toys", {"toy": int})
    with pytest.raises(rootlsq.InputError, match="finished file"):
        rootlsq.load_toys(tmp_path / "foreign.root")


def test_an_edited_description_of_the_toys_is_refused(parts, tmp_path):
    with uproot.open(parts[0]) as file:
        info = json.loads(file["runs"]["info"].array(library="np")[0])
    for entries in ([], [json.dumps(info | {"displays": {}})], [json.dumps(info | {"seed": "one"})]):
        with uproot.recreate(tmp_path / "edited.root") as file:
            tree = file.mktree("runs", {"info": "string"})
            if entries:
                tree.extend({"info": entries})
        with pytest.raises(rootlsq.InputError, match=r"edited\.root.*finished file"):
            rootlsq.load_toys(tmp_path / "edited.root")


def test_parts_merge_with_hadd(root, parts, command, tmp_path, average, reference):
    hadd = [Path(str(root.gROOT.GetBinDir())) / "hadd", "-f", tmp_path / "merged.root"]
    subprocess.run([*hadd, *parts], check=True, capture_output=True)
    assert_same(rootlsq.load_toys(tmp_path / "merged.root"), reference)
    command("plot", "merged.root", "--output", "figures")
    assert json.loads((tmp_path / "figures" / "summary.json").read_text())["toys"] == 3000
    assert (tmp_path / "figures" / "pulls.pdf").exists()
    rootlsq.run_toys(rootlsq.Analysis(**average), 3000, job=(2, 3), output=parts[2].parent)
    subprocess.run([*hadd, *parts], check=True, capture_output=True)
    assert "different analyses" in command("plot", "merged.root", status=2).stderr


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_dask_with_a_worker_killed_in_mid_run(paper, paper_file, reference, command, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        cluster.get_client() as client,
    ):
        victim = psutil.Process(next(iter(client.run(os.getpid).values())))

        def kill():
            wait_until(lambda: list(tmp_path.glob("results/toys.unfinished/*/*.npz")))
            victim.kill()

        killer = threading.Thread(target=kill)
        killer.start()
        command("toys", paper_file, "-n", MANY, "--no-plots", "--scheduler", cluster.scheduler_address)
        killer.join()
        assert not victim.is_running()
        assert_same(rootlsq.load_toys(tmp_path / "results" / "toys.root"), reference)

        scan = {"name": "delta", "points": 4, "toys": 200}
        there = rootlsq.feldman_cousins(paper, executor=client, **scan)
    assert_array_equal(there.one_minus_cl, rootlsq.feldman_cousins(paper, workers=1, **scan).one_minus_cl)
