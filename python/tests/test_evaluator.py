"""Values and gradients at arrays of points."""

import pickle
import warnings

import numpy as np
import pandas as pd
import parasyn
import pytest


def two(p, q):
    return p * (1 - q) * (1 - p) / (1 - p * q)


def test_values_and_gradients_match_the_closed_form_at_any_thread_count(die):
    points = np.random.default_rng(1).uniform(0.01, 0.99, (5, 200, 2))
    first, second = (
        die.evaluator(props=['P=? [F "two"]', 'R=? [F "done"]'], threads=count)(points, gradients=True)
        for count in (1, 2)
    )
    p, q = points[..., 0], points[..., 1]
    assert first.proven is False and first.gradients.shape == (5, 200, 2, 2)
    np.testing.assert_allclose(first.values, np.stack([two(p, q), (3 - p * q) / (1 - p * q)], axis=-1), rtol=1e-12)
    np.testing.assert_allclose(first.gradients[..., 0, 0], two(p + 1e-20j, q).imag * 1e20, atol=1e-12)
    np.testing.assert_array_equal(first.gradients, second.gradients)


def test_points_come_by_name_or_by_position(die):
    evaluate = die.evaluator(props='P=? [F "two"]')
    wanted = [[two(0.2, 0.5)], [two(0.3, 0.5)]]
    for points in [
        {"q": 0.5, "p": [0.2, 0.3]},
        pd.DataFrame({"q": 0.5, "p": [0.2, 0.3]}),
        np.array([[0.2, 0.3], [0.5, 0.5]]).T,
    ]:
        np.testing.assert_allclose(evaluate(points).values, wanted)
    assert evaluate([0.2, 0.5]).values.shape == (1,) and evaluate(np.zeros((0, 2))).values.shape == (0, 1)
    for points in [{"p": 0.5}, [0.1, 0.2, 0.3]]:
        with pytest.raises(parasyn.InputError, match="p, q"):
            evaluate(points)


def test_a_point_without_a_value_or_a_derivative_gives_nan(die):
    estimates = die.evaluator(props='P=? [F "two"]')([[1.5, 0.5], [np.nan, 0.5], [0.5, 0.0]], gradients=True)
    np.testing.assert_array_equal(estimates.values[:, 0], [np.nan, np.nan, 0.25])
    assert np.isnan(estimates.gradients).all()


@pytest.mark.parametrize(
    ("name", "const", "query", "point"),
    [
        ("consensus.nm", {"K": 2}, 'Pmin=? [F "heads"]', {"p1": 0.4, "p2": 0.45}),
        ("repairable.sm", {}, 'P=? [F<=100 "down"]', {"fail": 0.005, "repair": 1.5}),
        ("repairable.sm", {}, 'S=? ["down"]', {"fail": 0.005, "repair": 1.5}),
        ("brp.pm", {"N": 4, "MAX": 1}, 'P=? [F<=20 "error"]', {"pK": 0.9, "pL": 0.8}),
    ],
)
def test_every_family_of_property_agrees_with_the_checker(name, const, query, point):
    model = parasyn.Model.open(name)
    evaluate = model.evaluator(const=const, props=query)
    estimates = evaluate(point, gradients=True)
    result = model.check(const=const, props=query, at=point, sensitivity=True).results[0]
    slopes = {each.parameter: each.derivative for each in result.sensitivity}
    assert estimates.values[0] == pytest.approx(result.value, rel=1e-6)
    assert list(estimates.gradients[0]) == pytest.approx([slopes[each] for each in evaluate.parameters], rel=1e-5)


def test_a_masked_coordinate_masks_the_results_of_its_point(die):
    evaluate = die.evaluator(props='P=? [F "two"]')
    p = np.ma.array([0.2, 0.3, 0.4], mask=[False, True, False])
    rows = np.ma.stack([p, np.full(3, 0.5)], axis=-1)
    for points in [rows, list(rows), {"p": p, "q": 0.5}, [[0.2, 0.5], [np.ma.masked, 0.5], [0.4, 0.5]]]:
        estimates = evaluate(points, gradients=True)
        assert estimates.values.mask.tolist() == [[False], [True], [False]]
        assert estimates.gradients.mask[:, 0].tolist() == [[False, False], [True, True], [False, False]]
        np.testing.assert_allclose(estimates.values.data[:, 0], [two(0.2, 0.5), np.nan, two(0.4, 0.5)])
    assert evaluate(rows[1]).values.mask.tolist() == [True]
    assert evaluate(rows[0]).values.tolist() == [pytest.approx(two(0.2, 0.5))]
    assert evaluate({"p": p, "q": [[0.1], [0.2]]}).values.mask[..., 0].tolist() == [[False, True, False]] * 2
    assert type(evaluate(rows.data).values) is np.ndarray


RING = """
ctmc
const double speed;
module ring
    place : [0..2999];
    lost : bool;
    [] !lost -> speed : (place'=mod(place+1, 3000)) + (place=0 ? 1 : 0) : (lost'=true);
endmodule
"""


# Six walks form a grid with too much fill-in for implicit steps. At a low speed they hardly move.
GRID = "ctmc const double speed; module loss lost : bool; [] !lost -> 1/speed : (lost'=true); endmodule" + "".join(
    f""" module walk{n} x{n} : [0..4];
    [] !lost & x{n}<4 -> {n}*speed/1000 : (x{n}'=x{n}+1);
    [] !lost & x{n}>0 -> speed/1000 : (x{n}'=x{n}-1); endmodule"""
    for n in range(1, 7)
)


def test_a_very_fast_ring_is_solved():
    estimates = parasyn.Model.parse(RING).evaluator(props=["P=? [F<=1 lost]"])([[1.0], [1e18]])
    np.testing.assert_allclose(estimates.values, [[(1 - np.exp(-2)) / 2], [1 - np.exp(-1 / 3000)]], rtol=1e-6)


def test_a_stiff_point_costs_only_its_own_results():
    model = parasyn.Model.parse(GRID)
    queries = ["P=? [F<=1 lost | x1+x2+x3+x4+x5+x6=24]", "P=? [F lost]"]
    points = [[1.0], [1e18], [3.0]] * 11
    with pytest.warns(parasyn.ModelWarning, match="11 of 33 points .* too stiff") as caught:
        estimates = model.evaluator(props=queries)(points, gradients=True)
    assert caught[0].filename == __file__ and estimates.warnings == [str(caught[0].message)]
    wanted = [[1 - np.exp(-1), 1], [np.nan, 1], [1 - np.exp(-1 / 3), 1]] * 11
    np.testing.assert_allclose(estimates.values, wanted, rtol=1e-8)
    assert np.isnan(estimates.gradients[:, 0, 0]).tolist() == [False, True, False] * 11

    quiet = pickle.loads(pickle.dumps(model.evaluator(props=queries, quiet=True)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "too stiff" in quiet([1e18]).warnings[0]


def test_discrete_parameters_come_first_and_have_no_gradient():
    model = parasyn.Model.parse(
        """dtmc const int n; const double p;
        module m s : [0..n+1]; [] s<n -> p : (s'=s+1) + 1-p : (s'=n+1); [] s>=n -> true; endmodule"""
    )
    question = {"props": "P=? [F s=n]", "region": {"n": range(1, 4)}}
    estimates = model.evaluator(**question)({"n": [1, 3], "p": 0.5}, gradients=True)
    assert estimates.values.tolist() == [[0.5], [0.125]]
    assert np.isnan(estimates.gradients[1, 0, 0]) and estimates.gradients[1, 0, 1] == 0.75
    assert [(each.at, each.function) for each in model.function(**question).results][1] == ({"n": 2}, "p**2")
    assert model.synth(region={"n": range(1, 4)}, minimize="n").without_effect == ["p"]
