"""Times Storm on one case of `cargo xtask bench`, leaving out Python's start-up."""

import json
import resource
import signal
import sys
import time

import stormpy
import stormpy.pars


def solve(command: str, path: str, options: dict[str, str]) -> None:
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    asked = stormpy.parse_properties(options["--prop"], program)
    if "--const" in options:
        program, asked = stormpy.instantiate_constants(program, options["--const"], asked)
    model = stormpy.build_model[float if command == "check" else stormpy.RationalFunction](program, asked)
    if "--region" not in options:
        stormpy.model_checking(model, asked[0], only_initial_states=True)
        return
    box = stormpy.pars.parse_region(options["--region"], model.collect_all_parameters())
    if command == "region":
        stormpy.pars.verify(model, asked[0], region=box, environment=stormpy.Environment())
    else:
        descent = stormpy.pars.FeasibilityMethod.GD
        stormpy.pars.check_feasibility(model, asked[0], region=box, method=descent, environment=stormpy.Environment())


signal.alarm(20)
start: float = time.perf_counter()
solve(sys.argv[1], sys.argv[2], dict(zip(sys.argv[3::2], sys.argv[4::2], strict=True)))
seconds: float = time.perf_counter() - start
peak: int = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print("\n" + json.dumps({"seconds": seconds, "stats": {"peak_bytes": peak}}))
