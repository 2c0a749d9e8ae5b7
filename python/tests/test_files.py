"""The files that calls write."""

import os
from fractions import Fraction
from pathlib import Path

import pandas as pd
import parasyn
import pytest

TWO = 'P=? [F "two"]'
RARE = 'P<=0.125 [F "two"]'


def test_pandas_reads_exact_values_as_numbers(die):
    die.sample(props=TWO, const="p=1/3:1/3:2/3,q=0.5", exact=True, csv="values.csv")
    table = pd.read_csv("values.csv")
    assert list(table.columns) == ["p", TWO, "p_exact", f"{TWO}_exact"]
    assert list(table["p"]) == pytest.approx([1 / 3, 2 / 3]) and list(table[TWO]) == pytest.approx([2 / 15, 1 / 6])
    assert list(map(Fraction, table[f"{TWO}_exact"])) == [Fraction(2, 15), Fraction(1, 6)]


def test_the_boxes_of_a_table_lie_within_the_proven_ones(die):
    die.partition(props=RARE, region="1/7<=p<=2/3,1/3<=q<=6/7", coverage=0.8, csv="boxes.csv")
    table = pd.read_csv("boxes.csv")
    texts = pd.read_csv("boxes.csv", dtype=str)
    assert list(table.columns[:5]) == ["p_lower", "p_upper", "q_lower", "q_upper", "verdict"]
    for name, inwards in [("p_lower", 1), ("p_upper", -1), ("q_lower", 1), ("q_upper", -1)]:
        assert table[name].dtype == float
        for rounded, exact in zip(texts[name], texts[f"{name}_exact"], strict=True):
            shift = inwards * (Fraction(rounded) - Fraction(exact))
            assert 0 <= shift < 1e-15


def test_pandas_reads_the_valuations_of_a_front_as_numbers(die):
    die.pareto(maximize=TWO, minimize="p", region="1/7<=p<=1/3,q=1/3", points=3, csv="front.csv")
    table = pd.read_csv("front.csv")
    assert table["p"].min() == pytest.approx(1 / 7) and list(table["q"]) == pytest.approx([1 / 3] * len(table))


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that refuses writes")
def test_a_call_writes_all_its_files_or_none(die):
    Path("out.tra").write_text("old")
    Path("out.lab").symlink_to("/dev/full")
    before = set(os.listdir())
    with pytest.raises(parasyn.InputError, match="out.lab"):
        die.export(at="p=0.5,q=0.5", output="out.tra")
    with pytest.raises(parasyn.InputError, match="out.lab"):
        die.partition(props=RARE, coverage=0.5, certificate="proof.json", csv="out.lab")
    assert set(os.listdir()) == before and Path("out.tra").read_text() == "old"


def test_a_picture_that_cannot_be_drawn_does_not_cost_the_table(die):
    with pytest.raises(parasyn.InputError):
        die.check(props=TWO, const="p=0.5,q=0.5", plot="point.svg", csv="point.csv")
    assert pd.read_csv("point.csv")[TWO][0] == pytest.approx(1 / 6)
