//! The direction in which nature picks the probabilities of an interval model.

use parasyn_model::{Direction, Model, ModelKind};
use parasyn_syntax::term::{Body, Operator, RewardKind};
use parasyn_syntax::{Error as SyntaxError, Op, Span};

use crate::error::{Error, Result};

/// Nature's direction for an operator; `None` if the model has no intervals, or for `E` and `A`.
///
/// On an mdp it is the second direction, as in `Pmaxmin`. A dtmc has no scheduler, so there it is
/// the only one. A bound that names none must hold whatever nature does.
pub fn nature(operator: &Operator, model: &Model, span: &Span) -> Result<Option<Direction>> {
    if !model.functions.has_intervals() {
        return Ok(None);
    }
    match &operator.body {
        Body::Quantified { .. } => return Ok(None),
        Body::Conditional { .. } => return Err(unsupported(span, "a conditional probability")),
        Body::Steady { .. }
        | Body::Reward {
            kind: RewardKind::LongRun,
            ..
        } => return Err(unsupported(span, "a long-run value")),
        Body::Next { .. } | Body::Until { .. } | Body::Reward { .. } => {}
    }

    let is_mdp: bool = model.kind == ModelKind::Mdp;
    let written: Option<Op> = operator.nature.or(operator.extremum.filter(|_| !is_mdp));
    let comparison: Option<Op> = operator.bound.as_ref().map(|bound| bound.comparison);
    match (written, comparison) {
        (Some(Op::Min), _) | (None, Some(Op::AtLeast | Op::Greater)) => {
            Ok(Some(Direction::Minimize))
        }
        (Some(_), _) | (None, Some(_)) => Ok(Some(Direction::Maximize)),
        (None, None) => {
            let message: &str =
                "in an interval model, the value depends on the probabilities that nature picks";
            let help: &str = if is_mdp {
                "give the scheduler's direction and then nature's, as in Pmaxmin=? or Rminmax=?"
            } else {
                "give nature's direction, as in Pmin=? or Rmax=?"
            };
            Err(SyntaxError::at(span, message).with_help(help).into())
        }
    }
}

/// Fails if the model has intervals, which `work` does not take.
pub fn require_no_intervals(model: &Model, work: &str) -> Result<()> {
    if model.functions.has_intervals() {
        return Err(Error::unsupported(&format!("{work} of an interval model")));
    }
    Ok(())
}

fn unsupported(span: &Span, construct: &str) -> Error {
    SyntaxError::unsupported(span, format!("{construct} of an interval model")).into()
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::{Maximize, Minimize};

    use crate::testing::{assert_fails, compiled, input, try_compile};

    fn model(kind: &str) -> String {
        format!("{kind} module m s:[0..1]; [] s=0 -> [0.1,0.6]:(s'=1) + [0.3,1]:true; endmodule")
    }

    #[test]
    fn nature_has_the_last_direction_or_else_the_worst() {
        for (kind, head, wanted) in [
            ("dtmc", "Pmin<=0.5", Minimize),
            ("dtmc", "P<=0.5", Maximize),
            ("mdp", "Pmin<=0.5", Maximize),
            ("mdp", "Pmax>0.5", Minimize),
            ("mdp", "Pmaxmin<=0.5", Minimize),
            ("mdp", "Pminmax>=0.5", Maximize),
        ] {
            let problem = compiled(&model(kind), &format!("{head} [F s=1]"), "").problem;
            assert_eq!(
                problem.queries().next().unwrap().nature,
                Some(wanted),
                "{kind} {head}"
            );
        }
    }

    #[test]
    fn a_long_run_value_is_refused() {
        let outcome = try_compile(&model("dtmc"), &input("S<=0.5 [s=1]", ""));
        assert_fails(outcome, "a long-run value of an interval model");
    }
}
