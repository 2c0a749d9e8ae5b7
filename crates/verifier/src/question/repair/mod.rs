//! Model repair as synthesis: find the least costly change to a model after which it meets its
//! specifications.
//!
//! Either parameters change, or the probabilities of single transitions, which then become
//! parameters. To *open* a model is to find these *variables* and their *old* values, those of the
//! unrepaired model. [`open`] does that. [`add_terms`] then applies the user's [`RepairTerms`]: it
//! limits the changes, and makes the cost the objective.

mod cost;
mod transitions;
mod variables;

use parasyn_model::number::ratio;
use parasyn_model::{Direction, Interval, Model, Rational, Relation};
use parasyn_problem::problem::Draft;
use parasyn_problem::region::defaults::Defaults;
use parasyn_problem::repair::RepairVariables;
use parasyn_problem::{Domain, Objective, Problem, Quantity, SchedulerClass, Specification};
use parasyn_syntax::Setting;

use super::load::Loaded;
use crate::error::Result;
use crate::input::RepairTerms;
use crate::input::literals::number;
use crate::run::Run;

pub use transitions::moves_at;
pub(crate) use variables::{OpenedModel, open};

/// The default range of a probability is widened until its distance from 0 is at most that of any
/// old value divided by this number, and likewise for 1. So even an old value that is very close to
/// 0 or 1 can move both ways. The meaning of stored certificates depends on this number.
const RANGE_WIDENING: u64 = 1_000;

/// What a repair may change, and the question as it was before.
pub struct RepairPlan {
    /// The variables of the repair. If parameters change, the real ones come first and then the
    /// discrete ones. `opened.origin` is the valuation that gives the unrepaired model.
    pub opened: RepairVariables,
    /// The model before the equations of the region, such as `p + q = 1`, are used to replace
    /// parameters. The old values need not satisfy those equations.
    original_model: Model,
    /// The user's specifications over `original_model`, without the bound on the cost.
    original_specifications: Vec<Specification>,
}

impl RepairPlan {
    /// Whether the probabilities of single transitions change, instead of parameters.
    pub fn changes_transitions(&self) -> bool {
        // `places` lists the transition of each variable, and is empty if parameters change.
        !self.opened.places.is_empty()
    }

    /// The problem whose only valuation is the old one. No scheduler is sought in it: each
    /// specification is judged by the minimum or maximum over all schedulers that its query names.
    /// It has no objective and no Pareto front.
    ///
    /// Only the real parameters get their old values. Discrete ones keep the values for which the
    /// model was built, so this is the unrepaired model only if those are the old values too.
    pub fn unrepaired(&self) -> Result<Problem> {
        let mut model: Model = self.original_model.clone();
        let domain = Domain::at_point(&mut model, &self.opened.origin)?;
        Ok(Problem {
            model,
            domain,
            specifications: self.original_specifications.clone(),
            front: Vec::new(),
            objective: None,
            schedulers: SchedulerClass::All,
        })
    }
}

/// Adds the repair's limits to the region and the specifications, and makes its cost the objective.
/// `draft` is the problem under construction.
pub(crate) fn add_terms(
    draft: &mut Draft,
    opened: RepairVariables,
    terms: &RepairTerms,
    loaded: &Loaded,
    run: &Run,
) -> Result<RepairPlan> {
    // These copies must be made before the cost and its bound are added.
    let original_model: Model = draft.model.clone();
    let original_specifications: Vec<Specification> = draft.specifications.clone();

    // `opened.region` keeps the probabilities of opened transitions positive. It is empty if
    // parameters change.
    draft.region.extend(&opened.region);
    widen_default_range(&mut draft.defaults, &opened.origin);
    // Each variable must stay within `limit` of its old value.
    if let Some(text) = &terms.max_change {
        let limit: Rational = number(Setting::MaxChange, text, run)?;
        for variable in &opened.variables {
            draft
                .region
                .extend(variable.capped(&limit, &mut draft.model.functions));
        }
    }

    let cost = Quantity::Function(cost::cost(
        terms,
        &opened.variables,
        loaded,
        &mut draft.model,
        run,
    )?);
    if let Some(text) = &terms.budget {
        draft.specifications.push(Specification {
            quantity: cost.clone(),
            relation: Relation::AtMost,
            threshold: number(Setting::Budget, text, run)?,
        });
    }
    draft.objective = Some(Objective {
        quantity: cost,
        direction: Direction::Minimize,
    });

    Ok(RepairPlan {
        opened,
        original_model,
        original_specifications,
    })
}

/// Widens the default range of probabilities to include `[v/k, 1 - (1-v)/k]` for each old value `v`
/// in `[0, 1]`. The factor `k` is [`RANGE_WIDENING`]. If the user chose the range, `k` is 1, so
/// that the range grows only as far as it must to contain the old values.
fn widen_default_range(defaults: &mut Defaults, old_values: &[Rational]) {
    let reciprocal_of_k: Rational = if defaults.is_margin_chosen {
        Rational::ONE
    } else {
        ratio(1, RANGE_WIDENING)
    };
    let Interval { lower, upper } = &mut defaults.probability_range;
    for value in old_values {
        if (Rational::ZERO..=Rational::ONE).contains(value) {
            *lower = lower.clone().min(value * &reciprocal_of_k);
            *upper = upper
                .clone()
                .max(Rational::ONE - (Rational::ONE - value) * &reciprocal_of_k);
        }
    }
}

#[cfg(test)]
mod tests {

    use super::*;
    use crate::input::{Input, TransitionFilter};
    use crate::testing::{
        AT_MOST_HALF, COIN, TWO_COINS, assert_fails, input, number, texts, try_compile,
    };

    fn repair(at: &str, terms: RepairTerms) -> Input {
        Input {
            at: texts(Setting::At, at),
            repair: Some(terms),
            ..input(AT_MOST_HALF, "")
        }
    }

    fn with_cost(cost: &str) -> RepairTerms {
        RepairTerms {
            cost: Some(cost.into()),
            ..RepairTerms::default()
        }
    }

    fn of_actions(actions: &[&str]) -> RepairTerms {
        let filter = TransitionFilter {
            actions: actions.iter().map(|action| action.to_string()).collect(),
            ..TransitionFilter::default()
        };
        RepairTerms {
            transitions: Some(filter),
            ..RepairTerms::default()
        }
    }

    #[test]
    fn each_cost_measures_the_change_from_the_old_value() {
        for (cost, expected) in [
            ("squared", "0.09"),
            ("absolute", "0.3"),
            ("relative", "9/64"),
            ("3*p", "1.5"),
        ] {
            let problem = try_compile(COIN, &repair("p=0.8", with_cost(cost)))
                .unwrap()
                .problem;
            let function = problem.objective.unwrap().quantity.functions()[0];
            let point = [Interval::new(number("0.5"), number("0.5"))];
            let value = problem.model.functions.enclose(function, &point).unwrap();
            assert_eq!(value.lower, number(expected), "{cost}");
        }
    }

    #[test]
    fn limits_narrow_the_region_and_add_a_specification() {
        let terms = RepairTerms {
            max_change: Some("0.1".into()),
            budget: Some("1".into()),
            ..RepairTerms::default()
        };
        let compiled = try_compile(COIN, &repair("p=0.8", terms)).unwrap();
        assert_eq!(
            compiled.problem.domain.ranges,
            [Interval::new(number("0.7"), number("0.9"))]
        );
        assert_eq!(compiled.problem.specifications.len(), 2);
        assert_eq!(
            compiled
                .repair
                .unwrap()
                .unrepaired()
                .unwrap()
                .specifications
                .len(),
            1
        );
    }

    #[test]
    fn an_opened_constant_starts_from_its_value_in_the_file() {
        let model = COIN.replace("double p", "double p = 0.7");
        let mut input = repair("", RepairTerms::default());
        assert_fails(try_compile(&model, &input), "no parameter to repair");

        input.opened.push("p".into());
        assert_eq!(
            try_compile(&model, &input).unwrap().start,
            [Some(number("0.7"))]
        );
    }

    #[test]
    fn old_values_must_be_known_and_fit_the_cost() {
        assert_fails(
            try_compile(COIN, &repair("", RepairTerms::default())),
            "is not known",
        );
        assert_fails(
            try_compile(COIN, &repair("p=0", with_cost("relative"))),
            "no relative change",
        );
    }

    #[test]
    fn a_filter_picks_the_transitions_that_may_change() {
        for (actions, count) in [(&[][..], 4), (&["fair"], 2)] {
            let compiled = try_compile(TWO_COINS, &repair("p=0.8", of_actions(actions))).unwrap();
            assert_eq!(compiled.repair.unwrap().opened.places.len(), count);
        }
        assert_fails(
            try_compile(TWO_COINS, &repair("p=0.8", of_actions(&["fare"]))),
            "no action `fare`",
        );
    }
}
