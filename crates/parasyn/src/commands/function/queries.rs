//! The queries of `function`, and the points at which their closed forms are tested.

use parasyn_builder::StateSpace;
use parasyn_model::number::ratio;
use parasyn_model::{Condition, Interval, Model, Rational, Relation, Sign};
use parasyn_problem::defaults::Defaults;
use parasyn_problem::problem::Draft;
use parasyn_problem::{FormatVersion, Measure, Problem, Quantity, Query, Specification};
use parasyn_syntax::{Error as SyntaxError, Setting, Term, TermKind};
use parasyn_verifier::queries::{Translator, direction};
use parasyn_verifier::{Error, Loaded, Result};

const CHECKED_POINTS: usize = 4;
/// Test points for rates and rewards lie below this.
const LARGEST_RATE: i64 = 1_000;

/// The queries as the quantities of a problem in which no transition vanishes, and its conditions as text.
pub fn pose_queries(loaded: &Loaded) -> Result<(Draft, Vec<String>)> {
    let space: &StateSpace = &loaded.space;
    if space.model.graph.initial().len() > 1 {
        return Err(Error::unsupported(
            "closed forms of a model with several initial states",
        ));
    }
    if loaded.properties.is_empty() {
        return Err(Error::input("there is no query").with_hint(
            "add one",
            Setting::Property,
            "'P=? [F \"target\"]'",
        ));
    }
    let mut model: Model = space.model.clone();
    require_positive(&mut model.conditions);
    let mut specifications: Vec<Specification> = Vec::new();
    for property in &loaded.properties {
        let term: &Term = property.term.as_ref().map_err(Error::clone)?;
        let query: Query = match term.kind() {
            TermKind::Operator(operator) if term.type_of() == parasyn_syntax::Type::Double => {
                Translator {
                    loaded,
                    model: &mut model,
                }
                .query(
                    operator,
                    direction(operator, space.model.kind, term.span())?,
                    term.span(),
                )?
            }
            _ => {
                return Err(SyntaxError::at(
                    term.span(),
                    "a closed form needs a query such as P=? [F \"target\"]",
                )
                .into());
            }
        };
        specifications.push(Specification {
            quantity: Quantity::Query(query),
            relation: Relation::AtLeast,
            threshold: Rational::ZERO,
        });
    }
    // A reward that is 0 for ever adds up to 0, and any other to infinity.
    let is_total =
        |query: &Query| matches!(query.measure, Measure::TotalReward { .. }) && query.is_direct();
    if specifications
        .iter()
        .filter_map(|each| each.quantity.query())
        .any(is_total)
    {
        require_positive(&mut model.conditions);
    }
    let mut conditions: Vec<String> = model
        .conditions
        .iter()
        .map(|condition: &Condition| condition.display(&model))
        .collect();
    conditions.sort_unstable();
    conditions.dedup();
    let draft: Draft = Draft {
        model,
        region: Vec::new(),
        defaults: ranges_up_to(1),
        format_version: FormatVersion::Current,
        specifications,
        objective: None,
        find_scheduler: false,
    };
    Ok((draft, conditions))
}

fn require_positive(conditions: &mut [Condition]) {
    conditions
        .iter_mut()
        .filter(|each| each.sign == Sign::NonNegative)
        .for_each(|each| each.sign = Sign::Positive);
}

fn ranges_up_to(largest_probability: i64) -> Defaults {
    let [probability_range, other] = [largest_probability, LARGEST_RATE]
        .map(|upper| Interval::new(Rational::ZERO, ratio(upper, 1)));
    Defaults {
        probability_range,
        other_range: Some(other),
        is_chosen: true,
        starts: Vec::new(),
        measures_volume: true,
    }
}

/// A parameter of probabilities is tried above 1 only if it must be, as the `n` of `1/n` must.
pub fn with_test_points(draft: Draft, seed: u64) -> Result<(Problem, Vec<Vec<Rational>>)> {
    let attempt = |draft: Draft| {
        let problem: Problem = draft.finish()?;
        random_points(&problem, seed).map(|points| (problem, points))
    };
    attempt(draft.clone()).or_else(|_| {
        attempt(Draft {
            defaults: ranges_up_to(LARGEST_RATE),
            ..draft
        })
    })
}

fn random_points(problem: &Problem, seed: u64) -> Result<Vec<Vec<Rational>>> {
    let (domain, mut random) = (&problem.domain, fastrand::Rng::with_seed(seed));
    let point = |attempt: u64| {
        // Later attempts crowd towards the lower corner, where many parameters can sum to less than 1.
        let mut share = || ratio(random.i64(1..1_009), 1_009 * (1 + attempt / 20));
        let mut valuation: Vec<Rational> = domain
            .ranges
            .iter()
            .map(|range| &range.lower + (&range.upper - &range.lower) * share())
            .collect();
        (domain.complete(&problem.model.functions, &mut valuation)
            && domain.objection(&problem.model, &valuation).is_none())
        .then_some(valuation)
    };
    let points: Vec<Vec<Rational>> = (0..2_000).filter_map(point).take(CHECKED_POINTS).collect();
    if points.is_empty() {
        Err(Error::undecided(
            "no valuation was found at which every transition is positive",
        ))
    } else {
        Ok(points)
    }
}
