"""Signals, threads and progress."""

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
