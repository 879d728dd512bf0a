"""One worker, two threads and Dask give the same result. The scheduler and its workers live on loopback."""

import json
import multiprocessing
import os
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager

import pandas as pd
import pytest
from other_systems import island

import energydro
from energydro import InputError, parallel
from energydro.cli import main
from energydro.methods.selection.training import draw_scenarios, solve_each
from energydro.parallel import Pool

LOOPBACK = "127.0.0.1"


def stochastic_plan(workers):
    plan = energydro.solve_stochastic(samples=70, seed=1, gap=2e-2, workers=workers)
    return pd.concat([plan.capacity, plan.split, plan.history["upper"], plan.history["lower"]]).to_frame()


def simulation(workers):
    return energydro.simulate(energydro.solve_deterministic(), "lognormal", 1600, seed=1, workers=workers).runs


def training_set(workers):
    system = island()
    plans = solve_each(system, draw_scenarios(system, 160, 1), Pool(workers))
    return plans.capacity.assign(objective=plans.objective)


@pytest.fixture(scope="module")
def on_one_worker():
    return {work: work(1) for work in (stochastic_plan, simulation, training_set)}


@contextmanager
def scheduler():
    """Yield a client of a scheduler that has no workers yet."""
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    with (
        distributed.LocalCluster(n_workers=0, host=LOOPBACK, dashboard_address=None, scheduler_kwargs=quiet) as cluster,
        distributed.Client(cluster.scheduler_address, set_as_default=False) as client,
    ):
        yield client


def start_worker(client, name, folder):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address, "--host", LOOPBACK]
    command += ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--local-directory", str(folder)]
    command += ["--dashboard-address", f"{LOOPBACK}:0", "--name", name]
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client, and its worker processes by name. Two tests kill one each, and nothing restarts it."""
    with scheduler() as client, ExitStack() as stack:
        processes, folder = {}, tmp_path_factory.mktemp("workers")
        for name in ("first", "second", "third"):
            worker = start_worker(client, name, folder)
            processes[name] = stack.enter_context(worker)
            stack.callback(worker.kill)
        client.wait_for_workers(3, timeout=120)
        yield client, processes


@pytest.mark.parametrize("work", [stochastic_plan, simulation, training_set])
def test_two_threads_and_dask_give_the_result_of_one_worker(work, on_one_worker, cluster):
    client, _ = cluster
    pd.testing.assert_frame_equal(work(2), on_one_worker[work], check_exact=True)
    before = tasks_done(client)
    pd.testing.assert_frame_equal(work(client), on_one_worker[work], check_exact=True)
    assert tasks_done(client) >= before + 4


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize(("work", "after"), [(stochastic_plan, 10), (simulation, 1)])
def test_killing_a_worker_in_mid_run_changes_nothing(work, after, on_one_worker, cluster, monkeypatch):
    """The worker that made the shared value dies, with a task on its way to it."""
    (client, processes), tasks, killed = cluster, [], []
    submit = client.submit

    def submit_and_kill(*given, **options):
        if len(tasks) != after + 1:
            tasks.append(submit(*given, **options))
            return tasks[-1]
        tasks[0].exception()  # waits for it, and fetches nothing
        holder = client.who_has([tasks[0]])[tasks[0].key][0]
        killed.append(processes[client.run(lambda dask_worker: dask_worker.name, workers=[holder])[holder]])
        tasks.append(submit(*given, **options, workers=[holder], allow_other_workers=True))
        killed[0].kill()
        killed[0].wait()
        return tasks[-1]

    monkeypatch.setattr(client, "submit", submit_and_kill)
    pd.testing.assert_frame_equal(work(client), on_one_worker[work], check_exact=True)
    assert len(killed) == 1 and len(tasks) > after + 2


def test_the_command_line_uses_the_scheduler(cluster, tmp_path, capsys):
    client, plan, results = cluster[0], str(tmp_path / "plan.json"), []
    island().save(tmp_path / "island")
    commands = [
        ["solve", "stochastic", "--data", str(tmp_path / "island"), "--samples", "100", "--out", plan],
        ["simulate", plan, "--samples", "1200"],
    ]
    for command in commands:
        before = tasks_done(client)
        for where in (["--workers", "1"], ["--scheduler", client.scheduler.address]):
            assert main([*command, *where, "--json"]) == 0
            results.append(json.loads(capsys.readouterr().out) | {"seconds": None})
        assert results[-1] == results[-2] and tasks_done(client) > before


def test_a_scheduler_that_is_not_there_gets_one_message(monkeypatch, capsys):
    pytest.importorskip("distributed")
    with socket.socket() as mine:
        mine.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{mine.getsockname()[1]}"
    monkeypatch.setattr(parallel, "PATIENCE", 0.3)
    assert main(["solve", "stochastic", "--scheduler", address]) == 2
    message = capsys.readouterr().err
    assert f"No Dask scheduler answers at {address!r}" in message and "Traceback" not in message


def test_a_scheduler_without_workers_says_so(monkeypatch):
    with scheduler() as client:
        monkeypatch.setattr(parallel, "PATIENCE", 0.3)
        with pytest.raises(InputError, match="has no workers"):
            Pool(client)


def test_a_run_ends_with_a_message_when_its_last_worker_dies(monkeypatch, tmp_path):
    monkeypatch.setattr(parallel, "RESTART", 0.5)
    with scheduler() as client, start_worker(client, "only", tmp_path) as worker:
        try:
            client.wait_for_workers(1, timeout=120)
            with pytest.raises(InputError, match="did not finish the work: it has had no worker"):
                list(Pool(client).map(lambda status, item: os._exit(status), 1, range(3)))
        finally:
            worker.kill()


@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_default_needs_no_set_up_in_a_child_process(method):
    """A forked child inherits the parent's executor without its threads, and a spawned one inherits nothing."""
    plan = energydro.solve_deterministic(island())
    expected = energydro.simulate(plan, "uniform", 1100).runs
    with multiprocessing.get_context(method).Pool(1) as child:
        outcome = child.apply_async(energydro.simulate, (plan, "uniform", 1100)).get(timeout=120)
    pd.testing.assert_frame_equal(outcome.runs, expected, check_exact=True)


def test_results_keep_their_order_when_tasks_finish_out_of_it():
    second_done = threading.Event()

    def task(shared, item):
        if item == 0:
            assert second_done.wait(60)  # which needs two tasks at once
        second_done.set()
        return shared * item

    assert list(Pool(2).map(task, 10, range(30))) == list(range(0, 300, 10))


def test_a_failing_task_raises_its_own_error_and_the_rest_is_not_started():
    started = []

    def task(shared, item):
        started.append(item)
        raise InputError(f"Task {item} failed.")

    with pytest.raises(InputError, match="Task 0 failed"):
        list(Pool(2).map(task, None, range(1000)))
    assert len(started) < 20


def test_short_tasks_are_shared_between_the_caller_and_a_helper():
    both, done = threading.Barrier(2, timeout=60), []

    def task(item):
        if item < 2:
            both.wait()
        done.append((item, threading.get_ident()))

    Pool(2).each(task, range(100))
    items, threads = zip(*done, strict=True)
    assert sorted(items) == list(range(100)) and len(set(threads) - {threading.get_ident()}) == 1


def test_short_tasks_do_not_wait_for_a_helper_that_is_busy():
    both = threading.Barrier(2, timeout=60)

    def task(shared, item):
        both.wait()  # no thread is free now
        Pool(2).each((done := []).append, range(5))
        both.wait()
        return done

    assert list(Pool(2).map(task, None, range(2))) == [list(range(5))] * 2


@pytest.mark.parametrize("in_caller", [True, False])
def test_a_short_task_that_fails_raises_its_error_in_either_thread(in_caller):
    both, caller, met = threading.Barrier(2, timeout=60), threading.get_ident(), []

    def task(item):
        if item < 2:
            both.wait()
            if (threading.get_ident() == caller) == in_caller:
                raise InputError("The task failed.")
            met.append(item)

    with pytest.raises(InputError, match="The task failed"):
        Pool(2).each(task, range(100))
    assert len(met) == 1  # the other thread was waited for


@pytest.mark.parametrize("workers", [0, -1, 1025, 1.5, True, "2"])
def test_a_bad_number_of_workers_is_named(workers):
    with pytest.raises(InputError, match="workers must be a whole number from 1 to 1024 or a Dask client"):
        Pool(workers)
