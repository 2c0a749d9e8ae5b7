"""Closed forms in SymPy, and as generated Python."""

import builtins
import keyword
import runpy

import numpy as np
import parasyn
import pytest
import sympy

QUEUE = """
ctmc
const double arrive;
const double serve;
module queue
    n : [0..400];
    [] n<400 -> arrive : (n'=n+1);
    [] n>0 -> serve : (n'=n-1);
endmodule
"""


def series(names):
    """Reaches "end" with the product of the parameters. DRN allows names that the PRISM language keeps for itself."""
    last = len(names)
    lines = ["@type: DTMC", "@parameters", " ".join(names), "@reward_models", "", "@nr_states", f"{last + 2}", "@model"]
    for state, name in enumerate(names):
        lines += [f"state {state}" + " init" * (state == 0), "action 0", f"{state + 1} : {name}"]
        lines += [f"{last + 1} : 1-{name}"]
    lines += [f"state {last} end", "action 0", f"{last} : 1", f"state {last + 1}", "action 0", f"{last + 1} : 1"]
    return parasyn.Model.parse("\n".join(lines) + "\n")


def test_sympy_reads_every_name_that_it_or_python_defines_as_a_parameter():
    names = sorted({*dir(sympy), *dir(builtins), *keyword.kwlist, *keyword.softkwlist})
    for start in range(0, len(names), 8):
        some = names[start : start + 8]
        text = series(some).function(props='P=? [F "end"]', form="expanded").results[0].function
        assert sympy.sympify(text) == sympy.Mul(*map(sympy.Symbol, some)), text


def test_generated_code_takes_any_name_for_an_argument():
    names = [*keyword.kwlist, "__debug__", "np", "_evaluate", "_value_steps", "_value_in_doubles", "is_gradient", "t0"]
    series(names).function(props='P=? [F "end"]', output="form.py", gradient=True)
    form = runpy.run_path("form.py")
    point = [0.5] * len(names)
    assert form["value"](*point) == 0.5 ** len(names)
    assert list(form["gradient"](*point)) == [0.5 ** (len(names) - 1)] * len(names)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_generated_code_scales_arrays_and_keeps_their_masks():
    parasyn.Model.parse(QUEUE).function(props="S=? [n=400]", form="definitions", output="form.py", gradient=True)
    form = runpy.run_path("form.py")
    arrive = np.ma.array([10, 1, -1, 0.5, 0.01], mask=[False, False, True, False, False])

    values = form["value"](arrive, 1)
    assert values.mask.tolist() == arrive.mask.tolist()
    np.testing.assert_allclose(values.compressed(), [0.9, 1 / 401, 0.5**401, 0], rtol=1e-10)

    gradients = form["gradient"](arrive, 1)
    assert gradients.mask.tolist() == [[each, each] for each in arrive.mask.tolist()]
    np.testing.assert_allclose(gradients[0].data, [0.01, -0.1], rtol=1e-8)
    assert type(form["value"](arrive.data[:2], 1)) is np.ndarray
