"""Times parasyn and stormpy on one dtmc, in a Python that has both packages.

    python xtask/src/beside_stormpy.py evaluator|function MODEL PROPERTY [CONSTANTS]

Prints one row of a table in docs/benchmarks.md.
"""

import multiprocessing
import sys
import time
from pathlib import Path
from typing import Any

import numpy
import parasyn
import stormpy
import stormpy.pars

POINTS: int = 2_000
STORM_POINTS: int = 100
STORM_SECONDS: int = 15


def built_by_storm(path: str, query: str, constants: str) -> tuple[Any, Any]:
    if path.endswith(".drn"):
        return stormpy.build_model_from_drn[stormpy.RationalFunction](path), stormpy.parse_properties(query)[0]
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    asked = stormpy.parse_properties(query, program)
    if constants:
        program, asked = stormpy.instantiate_constants(program, constants, asked)
    return stormpy.build_model[stormpy.RationalFunction](program, asked), asked[0]


def evaluator(path: str, query: str, constants: str) -> list[object]:
    """Microseconds for each point. Neither side's time to build the model counts, nor Storm's to make its rationals."""
    model = parasyn.Model.open(path)
    alone, shared = (model.evaluator(props=query, const=constants, threads=count, quiet=True) for count in (1, 0))
    points = numpy.random.default_rng(0).integers(100, 900, (POINTS, len(alone.parameters))) / 1000
    times: list[float] = []
    for evaluate, gradients in [(alone, False), (shared, False), (shared, True)]:
        start = time.perf_counter()
        ours = evaluate(points, gradients=gradients).values
        times.append(1e6 * (time.perf_counter() - start) / POINTS)

    chain, asked = built_by_storm(path, query, constants)
    instantiator = stormpy.pars.ModelInstantiator[stormpy.models.ModelType.DTMC, float](chain)
    columns = {each: alone.parameters.index(each.name) for each in chain.collect_all_parameters()}
    exact = stormpy.RationalFunctionCoefficient
    valuations = [
        {each: exact(f"{round(1000 * point[column])}/1000") for each, column in columns.items()}
        for point in points[:STORM_POINTS]
    ]
    # With an environment of its own, Storm proves no bounds either.
    plain, theirs = stormpy.Environment(), []
    start = time.perf_counter()
    for each in valuations:
        result = stormpy.model_checking(
            instantiator.instantiate(each), asked, only_initial_states=True, environment=plain
        )
        theirs.append(result.get_value(chain.initial_states[0]))
    storm = 1e6 * (time.perf_counter() - start) / STORM_POINTS
    numpy.testing.assert_allclose(ours[:STORM_POINTS, 0], theirs, rtol=1e-3, atol=1e-6)
    cells = [f"{each:.1f}" for each in (*times, storm, storm / times[0], storm / times[1])]
    return [alone.model.states, len(alone.parameters), *cells]


def storm_s_function(path: str, query: str, constants: str) -> tuple[float, int]:
    start = time.perf_counter()
    chain, asked = built_by_storm(path, query, constants)
    value = stormpy.model_checking(chain, asked, only_initial_states=True)[chain.initial_states[0]]
    return time.perf_counter() - start, len(str(value))


def function(path: str, query: str, constants: str) -> list[object]:
    """Seconds and characters, for the default form, for definitions, and for Storm."""
    cells: list[object] = []
    for as_definitions in (False, True):
        start = time.perf_counter()
        model = parasyn.Model.open(path)
        form = model.function(
            props=query, const=constants, form="definitions" if as_definitions else "auto", quiet=True
        )
        seconds, result = time.perf_counter() - start, form.results[0]
        size = len(result.function) + sum(len(f"{each.name} = {each.expression}\n") for each in result.definitions)
        cells += [f"{seconds:.3f}", size] if as_definitions else [result.form, f"{seconds:.3f}", size]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            seconds, size = pool.apply_async(storm_s_function, (path, query, constants)).get(STORM_SECONDS)
            cells += [f"{seconds:.3f}", size]
        except multiprocessing.TimeoutError:
            cells += [f"over {STORM_SECONDS}", ""]
    return [form.model.states, len(form.model.parameters), *cells]


if __name__ == "__main__":
    row = {"evaluator": evaluator, "function": function}[sys.argv[1]](sys.argv[2], sys.argv[3], "".join(sys.argv[4:]))
    print("|", " | ".join(map(str, [Path(sys.argv[2]).name, *row])), "|")
