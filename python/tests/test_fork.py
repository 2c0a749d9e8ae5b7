"""Children that are forked while another thread is in a call."""

import multiprocessing
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import parasyn
import pytest

pytestmark = [
    pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]

# Only a deadlock takes this long.
PATIENCE = 120
STAGES = 8


@contextmanager
def repeating_on_another_thread(work):
    has_run, is_over = threading.Event(), threading.Event()

    def repeat():
        while not is_over.is_set():
            work()
            has_run.set()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        assert has_run.wait(PATIENCE)
        yield
    finally:
        is_over.set()
        thread.join()


def succeeds_in_a_child(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join(PATIENCE)
    exit_code = child.exitcode
    child.kill()
    child.join()
    return exit_code == 0


def pipeline():
    """Each stage is passed with its own probability, and they repeat."""
    lines = [f"const double p{stage};" for stage in range(STAGES)]
    lines.append("dtmc module m s : [0..400]; lost : bool;")
    for stage in range(STAGES):
        lines.append(f"[] !lost & s<400 & mod(s,{STAGES})={stage} -> p{stage} : (s'=s+1) + 1-p{stage} : (lost'=true);")
    lines.append("[] lost | s=400 -> true; endmodule")
    return parasyn.Model.parse("\n".join(lines))


def test_a_child_evaluates_whether_or_not_the_evaluator_was_in_use():
    Path("query.props").write_text("P=? [F s=400]")
    evaluate = pipeline().evaluator(props="query.props", threads=1)
    Path("query.props").unlink()

    def check():
        assert evaluate([0.99] * STAGES).values[0] == pytest.approx(0.99**400)

    assert succeeds_in_a_child(check)

    # Every corner has a graph of its own, which the evaluator analyses while it holds a lock.
    corners = np.array(list(np.ndindex(*[2] * STAGES)), dtype=float)
    with repeating_on_another_thread(lambda: evaluate(corners)):
        assert all(succeeds_in_a_child(check) for _ in range(5))


def test_a_child_draws_and_writes_while_its_parent_does(die):
    sweep = die.sample(props='P=? [F "two"]', const="p=0.1:0.1:0.9,q=0.5")
    with repeating_on_another_thread(lambda: sweep.plot("parent.png")):
        assert all(succeeds_in_a_child(lambda: sweep.plot("child.svg")) for _ in range(10))
    assert "<svg" in Path("child.svg").read_text()
