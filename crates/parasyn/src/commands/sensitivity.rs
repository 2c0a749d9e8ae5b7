//! The derivatives of a query's value by the parameters at one valuation, in floating point. They
//! are not proven. For an MDP they are those under one optimal scheduler, so they are one-sided at
//! best where several schedulers are optimal.
//!
//! The model's *functions* are its probabilities, rates and rewards as expressions over the
//! parameters, and the *weights* are their values at the valuation. The solver gives the
//! *adjoints*: the derivatives of the query's value by each weight. The chain rule, run backwards
//! over the expressions on a [`Tape`], turns them into derivatives by the parameters.

use parasyn_model::number::to_f64;
use parasyn_model::{Direction, Model, Rational, Side, Tape};
use parasyn_problem::{PropertyClass, Query};
use parasyn_solver::{Evaluator, Unsolved, Workspace};
use parasyn_syntax::{Error as SyntaxError, Term, TermKind};
use parasyn_verifier::question::queries::{Translator, direction, relation};
use parasyn_verifier::{Error, Loaded, Result, Run};

use crate::answers::parts::Derivative;

/// The tolerance of the solver. It is far below the six digits that are shown.
const TOLERANCE: f64 = 1e-12;

/// Stands for a reward of 0. It changes no digit that is shown, and is far from underflow.
const NEGLIGIBLE_REWARD: f64 = 1e-100;

/// The derivatives of the property `term` by every parameter, the largest in magnitude first.
pub fn derivatives(
    loaded: &Loaded,
    term: &Term,
    valuation: &[Rational],
    run: &Run,
) -> Result<Vec<Derivative>> {
    let TermKind::Operator(operator) = term.kind() else {
        return Err(SyntaxError::unsupported(
            term.span(),
            "the sensitivity of filters and of arithmetic over properties",
        )
        .into());
    };

    // The translation may add functions to the model, so it works on a copy.
    let mut model: Model = loaded.space.model.clone();
    let direction: Direction = direction(operator, model.kind, term.span())?;
    let query: Query = Translator {
        loaded,
        model: &mut model,
    }
    .query(operator, direction, term.span())
    // The value alone may be computed with numbers put in for the parameters, which allows more
    // queries. So the user is told that it is the sensitivity that fails.
    .map_err(|error| {
        error
            .with_help("a sensitivity keeps the parameters open; without it, the value is computed")
    })?;

    // With several initial states, only one is differentiated. For a bound it is the worst: that of
    // the greatest value for `<=`, and of the least for `>=`. Without a bound, it is that of the
    // greatest value for a maximum, and of the least for a minimum.
    let initial_side: Side = match &operator.bound {
        Some(bound) => relation(bound.comparison).side(),
        None => direction.side(),
    };
    let gradient: Vec<f64> = gradient(&query, &model, initial_side, valuation, run)?;

    let mut derivatives = Vec::<Derivative>::new();
    for (parameter, derivative) in model.parameters.into_iter().zip(gradient) {
        derivatives.push(Derivative {
            parameter,
            derivative,
        });
    }
    derivatives.sort_by(|first, second| second.derivative.abs().total_cmp(&first.derivative.abs()));
    Ok(derivatives)
}

/// The gradient of the greatest value among the initial states if `initial_side` is `Upper`, and of
/// the least if it is `Lower`.
fn gradient(
    query: &Query,
    model: &Model,
    initial_side: Side,
    valuation: &[Rational],
    run: &Run,
) -> Result<Vec<f64>> {
    let evaluator = Evaluator::new(query, &model.functions, &run.budget)?;
    let tape = Tape::new(&model.functions);
    let point: Vec<f64> = valuation.iter().map(to_f64).collect();
    let mut weights = Vec::<f64>::new();
    tape.evaluate(&point, &mut weights);

    // Where a transition vanishes the graph changes, and the value may jump.
    if model
        .graph
        .functions()
        .iter()
        .any(|function| weights[function.index()] == 0.0)
    {
        return Err(Error::input(
            "a sensitivity needs a valuation at which no transition has probability 0",
        ));
    }

    // The Bellman solver fixes the value of each state from which no positive reward is reachable,
    // so it would miss the derivative by a reward that is 0 only at this valuation. With that
    // reward just above 0, it gives the derivative on the side where the model is well defined.
    // Long-run queries need this too, since that solver combines the gains of their end components.
    // The transient solver differentiates by every reward.
    let mut solver_weights: Vec<f64> = weights.clone();
    if query.property_class() != PropertyClass::Transient {
        for function in model.functions.distinct(query.functions()) {
            let is_constant: bool = model.functions.as_constant(function).is_some();
            if !is_constant && weights[function.index()] == 0.0 {
                solver_weights[function.index()] = NEGLIGIBLE_REWARD;
            }
        }
    }

    // The workspace keeps the solution, which `add_derivatives` reads below. A default one obeys
    // the budget that the evaluator was given.
    let mut workspace = Workspace::default();
    let is_finite: bool =
        match evaluator.evaluate(&mut workspace, &solver_weights, initial_side, TOLERANCE) {
            Ok(reading) => reading.value.is_finite(),
            Err(Unsolved::NotConverged) => false,
            Err(Unsolved::Stopped(stop)) => return Err(stop.into()),
        };
    if !is_finite {
        return Err(Error::undecided(
            "the value is infinite or could not be computed, so it has no derivative",
        ));
    }

    // This adds 1 times the derivative by each weight to `adjoints`.
    let mut adjoints: Vec<f64> = vec![0.0; weights.len()];
    evaluator.add_derivatives(&mut workspace, &solver_weights, 1.0, &mut adjoints)?;

    // The chain rule takes the true weights. It gives 0 for a derivative that is not finite, such
    // as that of a root at 0.
    Ok(tape.gradient(&weights, &mut adjoints, valuation.len()))
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;
    use parasyn_verifier::{Extent, load};

    use super::*;
    use crate::question::Question;
    use crate::testing::coin;

    fn derivatives_at(model: &crate::Model, query: &str, p: Rational) -> Result<Vec<Derivative>> {
        let run = Run::default();
        let loaded = load(
            model.file(),
            &Question::new().property(query).input,
            Extent::Whole,
            &run,
        )?;
        derivatives(
            &loaded,
            loaded.properties[0].term.as_ref().unwrap(),
            &[p],
            &run,
        )
    }

    fn of_failure_at(p: Rational) -> Result<Vec<Derivative>> {
        derivatives_at(&coin(), "P=? [F s=2]", p)
    }

    #[test]
    fn there_is_a_derivative_only_where_no_transition_vanishes() {
        assert!((of_failure_at(ratio(1, 4)).unwrap()[0].derivative + 1.0).abs() < 1e-9);
        assert!(of_failure_at(Rational::ZERO).is_err());
    }

    #[test]
    fn a_vanishing_reward_keeps_its_derivative() {
        // The first state is left after 2 units of time on average, and earns p in each.
        let source = "ctmc const double p; module m s : [0..1]; [] s=0 -> 0.5 : (s'=1); endmodule
            rewards s=0 : p; endrewards";
        let model = crate::Model::parse("wait.sm", source).unwrap();
        for (query, p, expected) in [
            ("R=? [F s=1]", Rational::ONE, 2.0),
            ("R=? [F s=1]", Rational::ZERO, 2.0),
            ("R=? [C<=2]", Rational::ZERO, 2.0 - 2.0 / 1f64.exp()),
            ("R=? [I=2]", Rational::ZERO, 1.0 / 1f64.exp()),
        ] {
            let found = derivatives_at(&model, query, p).unwrap()[0].derivative;
            assert!((found - expected).abs() < 1e-6, "{query}: {found}");
        }
    }

    #[test]
    fn a_vanishing_gain_keeps_its_derivative() {
        // A quarter of the runs end in a cycle that earns p in every second step.
        let source = "dtmc const double p; module m s : [0..3];
            [] s=0 -> 0.25 : (s'=1) + 0.75 : (s'=2);
            [] s=1 -> (s'=3); [] s=3 -> (s'=1); [] s=2 -> true; endmodule
            rewards s=1 : p; endrewards";
        let model = crate::Model::parse("fork.pm", source).unwrap();
        for p in [Rational::ONE, Rational::ZERO] {
            let found = derivatives_at(&model, "R=? [S]", p).unwrap()[0].derivative;
            assert!((found - 0.125).abs() < 1e-6, "{found}");
        }
    }

    #[test]
    fn a_limit_of_the_solver_is_reported_as_that_limit() {
        // A grid of six dimensions has too much fill-in for implicit steps.
        let source = "ctmc const double p; module m s : [0..4];
            [] s<4 -> 1e15*p : (s'=s+1); [] s>0 -> 1e15 : (s'=s-1); endmodule
            module a = m[s=t] endmodule module b = m[s=u] endmodule module c = m[s=v] endmodule
            module d = m[s=w] endmodule module e = m[s=x] endmodule";
        let stiff = crate::Model::parse("stiff.sm", source).unwrap();
        assert!(matches!(
            derivatives_at(&stiff, "P=? [F<=1000 s+t+u+v+w+x=24]", Rational::ONE),
            Err(Error::Stopped(Some(_), _))
        ));
    }
}
