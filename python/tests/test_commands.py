"""Each method answers as its command does, in Python's own types."""

import json
import math
import pickle
import shlex
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import parasyn
import pytest

TWO = 'P=? [F "two"]'
RARE = 'P<=0.125 [F "two"]'
FLIPS = 'R=? [F "done"]'
BOX = "p=0.1:0.9,q=0.1:0.9"


def command(*words):
    return subprocess.run([Path(sys.executable).with_name("parasyn"), *words], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("name", "keywords", "words"),
    [
        ("info", {}, ""),
        ("check", {"props": TWO, "at": {"p": 0.1, "q": Fraction(1, 3)}, "exact": True}, "--at p=0.1,q=1/3 --exact"),
        ("sample", {"props": [TWO], "const": {"p": (0.1, 0.4, 0.9)}, "grid": 3}, "--const p=0.1:0.4:0.9 --grid 3"),
        ("synth", {"props": RARE, "region": BOX, "minimize": FLIPS}, f"--region {BOX} --minimize '{FLIPS}'"),
        (
            "pareto",
            {"region": BOX, "maximize": TWO, "minimize": FLIPS},
            f"--region {BOX} --maximize '{TWO}' --minimize '{FLIPS}'",
        ),
        ("repair", {"props": RARE, "at": "p=0.5,q=0.5", "max_change": 0.2}, "--at p=0.5,q=0.5 --max-change 0.2"),
        ("region", {"props": RARE, "region": {"p": (0.1, 0.9), "q": [0.1, 0.9]}}, f"--region {BOX}"),
        ("partition", {"props": RARE, "coverage": 0.8}, "--coverage 0.8"),
        ("monotonicity", {"props": TWO, "region": BOX}, f"--region {BOX}"),
        ("function", {"props": TWO, "form": "definitions"}, "--form definitions"),
        ("export", {"format": "dot"}, "--format dot"),
    ],
)
def test_the_json_and_the_report_are_those_of_the_command(die, name, keywords, words):
    props = np.atleast_1d(keywords.get("props", []))
    words = [name, "die.pm", *shlex.split(words), *(f"--prop={each}" for each in props)]
    answer = getattr(die, name)(**keywords)
    assert answer.to_dict() == json.loads(command(*words, "--json").stdout)
    assert str(answer) == command(*words).stdout.rstrip("\n")
    assert pickle.loads(pickle.dumps(answer)) == answer


def test_exact_numbers_are_fractions_and_go_back_in_as_they_are(die):
    answer = die.synth(props=RARE, region=BOX, minimize=FLIPS)
    p, q = answer.valuation["p"], answer.valuation["q"]
    assert isinstance(p, Fraction) and isinstance(answer.objective.value, float)
    assert die.check(props=TWO, at=answer.valuation, exact=True).results[0].exact == p * (1 - q) * (1 - p) / (1 - p * q)
    for value in [np.float64(0.3), Decimal("0.3"), "3/10", Fraction(3 * 10**30, 10**31 + 1)]:
        assert die.check(props="p", const={"p": value, "q": 1}, exact=True).results[0].exact == Fraction(str(value))
    result = die.check(props='R=? [F "two"]', const={"p": 0.5, "q": 0.5}).results[0]
    assert result.value == result.lower == math.inf


def test_a_discrete_parameter_is_an_int():
    brp = parasyn.Model.open(Path("brp.pm"))
    question = {"const": {"N": np.int64(16), "pK": 0.9, "pL": 0.9}, "props": 'P<=0.01 [F "error"]'}
    answer = brp.synth(**question, region={"MAX": range(1, 9)}, minimize="MAX")
    assert answer.valuation == {"MAX": 4} and type(answer.valuation["MAX"]) is int
    assert brp.check(**question, at=answer.valuation).results[0].holds


def test_certificates_are_saved_verified_merged_and_exported(die):
    answer = die.synth(props=RARE, certificate="first.json", output="solved.pm")
    answer.certificate.save(Path("second.json"))
    assert command("verify", "die.pm", "second.json").returncode == 0
    assert die.verify("first.json").answer.valuation == answer.valuation
    assert parasyn.Model.open("solved.pm").check(props=RARE).results[0].holds
    assert die.export(certificate=answer.certificate).text == die.export(at=answer.valuation).text
    with pytest.raises(parasyn.RejectedError):
        die.verify(parasyn.Certificate.parse(answer.certificate.to_json().replace("P<=", "P>=")))
    shards = [die.partition(props=RARE, shard=(part, 2)).certificate for part in (1, 2)]
    assert die.partition(merge=shards).unknown < 0.05


def test_verify_is_exact_and_writes_the_witnesses_of_the_command(die):
    die.region(props=RARE, certificate="proof.json")
    assert die.verify("proof.json", witnesses="own.jsonl").arithmetic == "exact"
    assert command("verify", "die.pm", "proof.json", "--witnesses", "other.jsonl").returncode == 0
    assert '"record":"bound"' in Path("own.jsonl").read_text()
    assert Path("own.jsonl").read_text() == Path("other.jsonl").read_text()


def test_a_sketch_gives_its_holes_and_its_objective():
    Path("sketch.props").write_text("Pmax=? [F s=1]")
    sketch = parasyn.Model.parse(
        "dtmc hole int n in {1,2,4}; hole double x in {0.1,0.125};"
        "module m s:[0..2]; [] s=0 -> n*x:(s'=1) + 1-n*x:(s'=2); [] s>0 -> true; endmodule"
    )
    answer = sketch.synth(props="sketch.props", region="n in {1,2}")
    assert answer.valuation == {"n": 2, "x": Fraction(1, 8)}
    assert (answer.objective.text, answer.objective.sense) == ("Pmax=? [F s=1]", "max")


def test_files_are_strings_or_paths_and_no_input_is_overwritten(die):
    Path("die.props").write_text(f'"rare": {RARE}; "flips": {FLIPS};', encoding="utf-16")
    for props in ["die.props", Path("die.props")]:
        assert die.check(props=props, select="rare", const="p=0.5,q=0.5").results[0].holds is False
    answer = die.synth(props="die.props", select=1)
    for name in ["die.pm", "die.props"]:
        with pytest.raises(parasyn.InputError, match="it is an input"):
            answer.certificate.save(name)
    die.export(at={"p": 0.5, "q": 0.5}, output="die.tra")
    assert Path("die.lab").exists()


def test_an_error_has_the_command_line_s_message_and_its_place(die):
    with pytest.raises(parasyn.InputError) as raised:
        die.check(props='P=? [F "twoo"]')
    assert command("check", "die.pm", "--prop", 'P=? [F "twoo"]').stderr == f"error: {raised.value}\n"
    with pytest.raises(parasyn.InputError, match=r"2 \| module m x : \[0\.\.1\] endmodule") as raised:
        parasyn.Model.parse("dtmc\nmodule m x : [0..1] endmodule")
    assert pickle.loads(pickle.dumps(raised.value)).place[:2] == ("model", 2)
    with pytest.raises(parasyn.UnsupportedError, match="LTL"):
        die.check(props='P=? [G F "two"]')
    with pytest.raises(parasyn.InputError, match="cannot read"):
        parasyn.Model.open("missing.pm")
    with pytest.raises(parasyn.InputError, match="auto, gp, scp"):
        die.synth(props=RARE, method="best")
    with pytest.raises(TypeError, match="regoin"):
        die.region(props=RARE, regoin=BOX)


def test_a_default_that_narrows_the_region_is_a_warning(die):
    with pytest.warns(parasyn.ModelWarning, match="by default") as caught:
        answer = die.region(props='P<=0.999999 [F "two"]')
    assert caught[0].filename == __file__ and answer.warnings == [str(caught[0].message)]


def test_tables_go_into_pandas_and_pictures_into_files(die):
    sweep = die.sample(props=[TWO, RARE], const={"p": (0.25, 0.25, 0.75), "q": 0.5})
    table = sweep.to_pandas()
    assert list(table["p"]) == [0.25, 0.5, 0.75] and list(table[RARE]) == [True, False, False]
    assert table[TWO][1] == pytest.approx(1 / 6)
    partition = die.partition(props=RARE, region=BOX, plot="boxes.png", csv="boxes.csv")
    safe = partition.to_pandas().query("verdict == 'safe'").eval("(p_upper - p_lower) * (q_upper - q_lower)").sum()
    assert safe / 0.64 == pytest.approx(partition.safe)
    assert Path("boxes.png").read_bytes().startswith(b"\x89PNG")
    assert die.check(props=TWO, const="p=0.5,q=0.5")._repr_svg_() is None


def test_select_counts_over_a_list_of_properties(die):
    assert [each.property for each in die.check(props=[TWO, RARE], select=2, const="p=0.5,q=0.5").results] == [RARE]


def test_a_row_of_a_table_goes_back_in():
    brp = parasyn.Model.open("brp.pm")
    question = {"const": {"N": 2}, "props": 'P<=1 [F "error"]'}
    front = brp.pareto(**question, region="MAX=1:2,pK=0.5:0.9,pL=0.9", minimize="MAX+pK", maximize="MAX", points=2)
    assert front.combinations == parasyn.Combinations(total=2, covered=2, evaluated=0)
    table = front.to_pandas()
    assert list(table["MAX"]) == [1, 2] and table["MAX"].dtype == np.int64
    assert brp.check(**question, at=table.iloc[1][["MAX", "pK", "pL"]]).results[0].holds


@pytest.mark.parametrize("value", [(0.1, 0.5, 0.9), [0.1, 0.2], math.inf, None, range(0)])
def test_a_value_that_cannot_be_read_is_refused_by_its_name(die, value):
    with pytest.raises(parasyn.InputError, match="`p`"):
        die.check(props=TWO, const={"p": value, "q": 0.5})


def test_a_missing_file_is_no_syntax_error(die):
    with pytest.raises(parasyn.InputError, match="cannot read nope.props"):
        die.check(props="nope.props")


def test_models_and_evaluators_are_built_again_when_unpickled(die):
    for model in [die, parasyn.Model.parse(Path("die.pm").read_text())]:
        evaluate = pickle.loads(pickle.dumps(model.evaluator(props=TWO)))
        assert evaluate([0.5, 0.5]).values[0] == pytest.approx(1 / 6)


def test_region_gives_the_range_of_a_query(die):
    answer = die.region(props=TWO, region={"p": (0.1, 0.2), "q": (0.5, 0.5)}, precision=1e-4)
    [two] = answer.results
    assert two.least.valuation["p"] == Fraction(1, 10)
    assert Fraction(9, 190) * Fraction(9998, 10000) <= two.lower <= Fraction(9, 190)
    assert isinstance(die.verify(answer.certificate).answer, parasyn.Ranges)


def test_counts_come_from_a_file_from_text_or_from_a_data_frame(die):
    text = "parameter,count,trials\np,520,1000\nq,30,50\n"
    Path("data.csv").write_text(text)
    frame = pd.read_csv("data.csv")
    for observed in ["data.csv", text, frame, frame.set_index("parameter")]:
        answer = die.region(props=TWO, observed=observed, confidence=0.9)
        assert answer.confidence == 0.9
        assert float(answer.observed[1].lower) == pytest.approx(0.4518, abs=1e-4)
        assert [gain.parameter for gain in answer.measure] == ["q", "p"]


def test_an_interval_model_has_a_largest_tolerance(repository):
    model = parasyn.Model.open(repository / "tests/models/tolerance.nm")
    bound = 'Pmaxmin>=0.35 [F "won"]'
    answer = model.synth(props=bound, region={"d": (0, 0.5)}, maximize="d")
    assert answer.model.intervals
    assert float(answer.valuation["d"]) == pytest.approx(0.15, abs=1e-5)
    assert model.evaluator(props=bound)([[0.1], [0.3]]).values.ravel() == pytest.approx([0.4, 0.3])
