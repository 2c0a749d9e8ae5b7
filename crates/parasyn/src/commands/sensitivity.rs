//! The derivatives of a value by the parameters, in floating point.

use parasyn_model::number::to_f64;
use parasyn_model::{Model, Rational, Side, Tape};
use parasyn_solver::{Evaluator, Workspace};
use parasyn_syntax::{Error as SyntaxError, Term, TermKind};
use parasyn_verifier::queries::{Translator, direction, relation};
use parasyn_verifier::{Error, Loaded, Result, Run};

use crate::answers::parts::Derivative;

/// Far below the six digits that are shown.
const TOLERANCE: f64 = 1e-12;

/// The largest first.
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
    let mut model: Model = loaded.space.model.clone();
    let direction = direction(operator, model.kind, term.span())?;
    let query = Translator {
        loaded,
        model: &mut model,
    }
    .query(operator, direction, term.span())
    .map_err(|error| {
        error
            .with_help("a sensitivity keeps the parameters open; without it, the value is computed")
    })?;
    let (evaluator, tape) = (
        Evaluator::new(&query, &model.functions, &run.budget)?,
        Tape::new(&model.functions),
    );
    let (mut weights, mut workspace) = (Vec::new(), Workspace::default());
    tape.evaluate(
        &valuation.iter().map(to_f64).collect::<Vec<f64>>(),
        &mut weights,
    );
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
    let worst: Side = operator
        .bound
        .as_ref()
        .map_or(direction.side(), |bound| relation(bound.0).side());
    if !evaluator
        .evaluate(&mut workspace, &weights, worst, TOLERANCE)
        .is_ok_and(|reading| reading.value.is_finite())
    {
        return Err(Error::undecided(
            "the value is infinite or could not be computed, so it has no derivative",
        ));
    }
    let mut adjoints: Vec<f64> = vec![0.0; weights.len()];
    evaluator.add_derivatives(&mut workspace, &weights, 1.0, &mut adjoints)?;
    let gradient = model.parameters.iter().cloned().zip(tape.gradient(
        &weights,
        &mut adjoints,
        valuation.len(),
    ));
    let mut derivatives: Vec<Derivative> = gradient
        .map(|(parameter, derivative)| Derivative {
            parameter,
            derivative,
        })
        .collect();
    derivatives.sort_by(|first, second| second.derivative.abs().total_cmp(&first.derivative.abs()));
    Ok(derivatives)
}
