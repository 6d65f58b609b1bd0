"""Jobs among a job's arguments are edges of the graph."""

from dataclasses import dataclass

import dask
import pytest

from core.engine.cache import Cache
from core.engine.jobs import Failure, Job, Outcome, as_dask_graph
from core.engine.runner import open_runner
from core.engine.workers import ComputeSettings
from core.errors import SynchrostateError, warn

DONE = []


@dataclass(frozen=True)
class Boxed:
    inside: object


def add(folder, name, number=0, others=(), box=None):
    DONE.append(name)
    if number < 0:
        raise SynchrostateError(f"{name} is negative.")
    warn(f"{name} spoke.")
    inputs = [*others, *([box.inside] if box else [])]
    total = number + sum(int((each.folder / "total").read_text()) for each in inputs)
    (folder / "total").write_text(str(total))
    return {"total": total}


def job(name, temporary=False, **arguments):
    return Job(name.rstrip("0123456789"), name, add, {"name": name} | arguments, temporary)


@pytest.fixture
def run(tmp_path):
    def run(*jobs):
        DONE.clear()
        with open_runner(Cache.at(tmp_path), ComputeSettings(workers=1)) as runner:
            run.messages = runner.messages
            return runner.run(jobs)

    return run


def test_a_job_gets_the_results_of_those_among_its_arguments(run):
    def jobs(first):
        a, b = job("a", number=first), job("b", number=10)
        return job("c", number=100, others=[a], box=Boxed(b)), a, b

    assert run(*jobs(1))[0].result == {"total": 111}
    assert run(*jobs(2))[0].result == {"total": 112}
    assert DONE == ["a", "c"]


def test_a_recording_does_not_wait_for_the_others(run):
    firsts = [job(f"first{n}") for n in range(4)]
    run(*firsts, *(job(f"second{n}", others=[first]) for n, first in enumerate(firsts)))
    assert [name[:-1] for name in DONE] == ["first", "second"] * 4


def test_a_failure_stops_only_what_needs_it(run):
    bad, good = job("bad", number=-1), job("good", number=1)
    outcomes = run(bad, job("after", others=[bad, good]), good)
    assert outcomes[:2] == [
        Failure("bad is negative."),
        Failure("bad is negative.", inherited=True),
    ]
    assert outcomes[2].result == {"total": 1}
    assert "after" not in DONE


def test_a_temporary_job_is_done_once_and_leaves_nothing(run, tmp_path):
    kept = job("kept", number=1)
    shared = job("shared", True, number=2, others=[kept])
    last = job("last", others=[job("left", True, others=[shared]), shared])
    assert run(last, kept)[0].result == {"total": 6}
    assert DONE == ["kept", "shared", "left", "last"]
    assert sorted(path.parts[-3] for path in tmp_path.rglob("total")) == ["kept", "last"]
    assert sorted(run.messages.warnings) == ["kept spoke.", "last spoke."]


def test_a_recordings_jobs_share_a_visit_until_they_must_wait_for_the_cohort():
    def node(owner, *inputs):
        def call(given):
            return Outcome(1 + sum(given.values()))

        call.inputs, call.owner = inputs, owner
        return call

    graph = {"shared": node("", "frames a", "frames b"), "alone": node("")}
    for owner in "ab":
        graph[f"frames {owner}"] = node(owner)
        graph[f"test {owner}"] = node(owner, f"frames {owner}")
        graph[f"states {owner}"] = node(owner, f"frames {owner}", "shared")
    tasks = as_dask_graph(graph)
    visits = [
        {n: each.result for n, each in visit.items()} for visit in dask.get(tasks, list(tasks))
    ]
    assert sorted(visits, key=min) == [
        {"alone": 1},
        {"frames a": 1, "test a": 2},
        {"frames b": 1, "test b": 2},
        {"shared": 3},
        {"states a": 5},
        {"states b": 5},
    ]
