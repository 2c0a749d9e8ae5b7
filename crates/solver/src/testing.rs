//! Small models and shorthands for the unit tests.

use parasyn_fixtures::{exact, problem, query, weights};
use parasyn_model::{Budget, FunctionId, Interval, Rational, Side};
use parasyn_numerics::Qualitative;
use parasyn_problem::Problem;
use parasyn_problem::proof::{BoxProof, InitialStates};

use crate::{
    BoxBound, BoxNotes, BoxTask, EquationSystem, Evaluator, NodeMerging, Wanted, Workspace,
    box_methods,
};

/// A walk on 0 to 4 that starts at 2. It ends at 4 with probability `p² / (p² + (1-p)²)`.
pub const WALK: &str = "dtmc const double p; module m s:[0..4] init 2;
    [] s>0 & s<4 -> p:(s'=s+1) + 1-p:(s'=s-1); [] s=0 | s=4 -> true; endmodule
    rewards s>0 & s<4 : 1; endrewards";

/// Each attempt needs heads and then tails, and is repeated half of the times that the first coin
/// fails. State 3 is reached with probability `2p (1-p) / (1+p)`, which is at most 0.3432.
pub const HEADS_THEN_TAILS: &str = "dtmc const double p; module m s:[0..4];
    [] s=0 -> p:(s'=1) + 1-p:(s'=2); [] s=1 -> 1-p:(s'=3) + p:(s'=4);
    [] s=2 -> 0.5:(s'=0) + 0.5:(s'=4); [] s>2 -> true; endmodule";

/// A machine that fails at rate `p`, and is repaired at rate 1.
pub const MACHINE: &str = "ctmc const double p; module m up:bool init true;
    [] up -> p:(up'=false); [] !up -> 1:(up'=true); endmodule";

/// Collapses end components, and merges nothing else.
pub const COLLAPSING: NodeMerging = NodeMerging {
    collapse: true,
    reused: false,
    keep_decisions: false,
};

/// The graph analysis of the first bound, where every function but 0 is positive.
pub fn qualitative(problem: &Problem) -> Qualitative {
    let mut positive = vec![true; problem.model.functions.count()];
    positive[FunctionId::ZERO.index()] = false;
    Qualitative::new(query(problem), positive)
}

/// The equations of the first bound.
pub fn system(problem: &Problem, reduction: NodeMerging) -> EquationSystem {
    let query = query(problem);
    EquationSystem::new(
        query,
        &qualitative(problem),
        query.graph.initial(),
        reduction,
    )
}

/// A box with one side.
pub fn range(lower: &str, upper: &str) -> [Interval; 1] {
    [Interval {
        lower: exact(lower),
        upper: exact(upper),
    }]
}

/// The task of deciding a whole box in every initial state.
pub fn task(ranges: &[Interval], side: Side, threshold: f64) -> BoxTask<'_> {
    BoxTask {
        ranges,
        side,
        threshold,
        starts: InitialStates::Every,
        refinement: f64::INFINITY,
    }
}

/// Asserts the value of a query at `p`, and its derivative by `p`.
pub fn assert_value_and_slope(model: &str, bound: &str, p: f64, value: f64, slope: f64) {
    let problem = problem(model, bound, "0.01<=p<=0.99");
    let table = &problem.model.functions;
    let evaluator = Evaluator::new(query(&problem), table, &Budget::default()).unwrap();
    let mut workspace = Workspace::default();
    let here = weights(&problem, &[p]);

    let reading = evaluator.evaluate(&mut workspace, &here, Side::Upper, 1e-12);
    let found = reading.unwrap().value;
    assert!((found / value - 1.0).abs() < 1e-8, "{found}, not {value}");

    let mut adjoints = vec![0.0; here.len()];
    evaluator
        .add_derivatives(&mut workspace, &here, 1.0, &mut adjoints)
        .unwrap();
    let above = weights(&problem, &[p + 1e-6]);
    let below = weights(&problem, &[p - 1e-6]);
    // An interval has no value, and no adjoint.
    let found: f64 = (0..here.len())
        .filter(|&function| adjoints[function] != 0.0)
        .map(|function| adjoints[function] * (above[function] - below[function]) / 2e-6)
        .sum();
    assert!((found / slope - 1.0).abs() < 1e-5, "{found}, not {slope}");
}

/// The weights at `p`, which must be exact in doubles, as rationals.
pub fn exact_weights(problem: &Problem, p: f64) -> Vec<Rational> {
    weights(problem, &[p])
        .iter()
        .map(|weight| exact(&weight.to_string()))
        .collect()
}

/// What the first box method for a query makes of a task, without any back-off.
pub fn attempt(model: &str, bound: &str, task: &BoxTask<'_>) -> (Option<BoxBound>, BoxNotes) {
    let problem = problem(model, bound, "0<=p<=1");
    let budget = Budget::default();
    let table = &problem.model.functions;
    let methods = box_methods(
        query(&problem),
        table,
        &problem.domain,
        Wanted::Verdict,
        &budget,
    );
    let mut notes = BoxNotes::default();
    notes.parent_bounds.back_off = 0;
    (methods[0].attempt(task, &mut notes), notes)
}

/// The degree of a bound that has a Taylor-model proof.
pub fn degree_of(bound: &BoxBound) -> usize {
    match &bound.proof {
        BoxProof::Polynomial(proof) => proof.degree,
        other => panic!("{other:?}"),
    }
}
