"""Signals, threads and progress."""

import math
import os
import signal
import threading

import parasyn
import pytest

# It would take many hours.
ENDLESS = {"props": 'P<=0.125 [F "two"]', "coverage": 1, "max_boxes": 10**12}


def test_other_threads_run_during_a_call_and_ctrl_c_ends_it(die):
    has_begun = threading.Event()

    def interrupt():
        has_begun.wait()
        threading.Event().wait(0.2)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        has_begun.set()
        die.partition(**ENDLESS)
    assert die.info().model.states == 13


def test_progress_comes_on_the_caller_s_thread_and_may_raise(die):
    seen = []

    def watch(progress):
        seen.append((threading.current_thread(), progress.stage))
        if progress.coverage is not None and progress.coverage > 0.9:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        die.partition(**ENDLESS, progress=watch)
    assert {each[0] for each in seen} == {threading.current_thread()}
    assert {"build", "search"} <= {each[1] for each in seen}


def test_a_time_limit_gives_what_is_proven_or_an_error(die):
    answer = die.partition(**ENDLESS, time_limit=0.3)
    assert "time limit" in answer.reason and answer.safe > 0
    with pytest.raises(parasyn.UndecidedError, match="time limit"):
        parasyn.Model.open("nand.pm").info(const={"N": 200, "K": 9}, time_limit=0.05)


@pytest.mark.parametrize("limit", [math.inf, 1e300, 1e19, 10**400], ids=["inf", "1e300", "1e19", "int"])
def test_an_infinite_time_limit_is_no_limit(die, limit):
    assert die.synth(props=ENDLESS["props"], time_limit=limit).status == "feasible"


@pytest.mark.parametrize(
    ("command", "options", "error", "message"),
    [
        ("check", {"time_limit": math.nan}, parasyn.InputError, "time limit must be a positive number, not NaN"),
        ("check", {"time_limit": -math.inf}, parasyn.InputError, "time limit must be a positive number, not -inf"),
        ("check", {"time_limit": "soon"}, parasyn.InputError, "`time_limit` takes a number"),
        ("partition", {"time_limit": 1e-12}, parasyn.UndecidedError, "time limit was reached"),
        ("check", {"precision": math.nan}, parasyn.InputError, "precision must be .* not NaN"),
        ("partition", {"coverage": math.inf}, parasyn.InputError, "coverage must be .* not inf"),
        ("synth", {"minimize": "p", "guarantee": math.inf}, parasyn.InputError, "guarantee must be .* finite"),
        ("partition", {"max_boxes": math.inf}, TypeError, "`max_boxes` takes an int"),
        ("partition", {"shard": (1, math.inf)}, TypeError, "`shard` takes an int"),
        ("synth", {"seed": 2**64}, parasyn.InputError, "`seed` can be at most"),
        ("synth", {"threads": 1025}, parasyn.InputError, "`threads` can be at most 1024"),
    ],
)
def test_a_bad_number_is_refused_for_its_own_fault(die, command, options, error, message):
    with pytest.raises(error, match=message):
        getattr(die, command)(props=ENDLESS["props"], **options)
