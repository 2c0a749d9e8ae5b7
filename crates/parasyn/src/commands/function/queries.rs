//! The queries of `function`, and the random points at which their closed forms are tested.
//!
//! A value is one rational function only as long as the graph stays the same. So the closed forms
//! are claimed, and tested, only where every transition is positive.

use fastrand::Rng;
use parasyn_model::number::ratio;
use parasyn_model::{Condition, Direction, Interval, Model, Rational, Sign};
use parasyn_problem::problem::Draft;
use parasyn_problem::region::defaults::Defaults;
use parasyn_problem::{
    Domain, FormatVersion, Measure, Problem, Query, SchedulerClass, Specification,
};
use parasyn_syntax::{Error as SyntaxError, Term, TermKind, Type};
use parasyn_verifier::question::queries::{Translator, direction};
use parasyn_verifier::{Error, Loaded, Result};

use crate::question::{missing_query, unbounded};

/// The number of test points that are sought; fewer are used if the draws run out. Two different
/// rational functions agree at a random point only rarely.
const TEST_POINTS: usize = 4;
/// At most this many random points are drawn to find them.
const MAX_DRAWS: i64 = 2_000;
/// The first this many draws come from the whole of each range, the next this many from its lowest
/// half, the next from its lowest third, and so on.
const DRAWS_PER_SCALE: i64 = 20;
/// The part of a range that a draw comes from is divided into this many equal steps. It is a prime,
/// so the fractions are short, and yet unlikely to be a root or a pole of a closed form.
const SHARE_DENOMINATOR: i64 = 1_009;
/// Test values of rates and rewards lie below this, and so do those of probability parameters if
/// `[0, 1]` has no test point.
const LARGEST_RATE: i64 = 1_000;
/// Test values of probability parameters are first sought below this.
const LARGEST_PROBABILITY: i64 = 1;

/// A draft of a problem with one specification for each query. [`Draft::finish`] gives it a domain,
/// which has only valuations at which no transition vanishes. The specifications only carry the
/// queries: their bounds are placeholders.
pub fn pose_queries(loaded: &Loaded) -> Result<Draft> {
    if loaded.space.model.graph.initial().len() > 1 {
        return Err(Error::unsupported(
            "closed forms of a model with several initial states",
        ));
    }
    if loaded.properties.is_empty() {
        return Err(missing_query("there is no query"));
    }

    // The conditions of transitions, such as `1 - p >= 0`, are made strict, and the model has no
    // others so far. `translate` adds those of the rewards that a query uses. A reward of 0 does
    // not change the graph, so these keep their `>=`, unless a query asks for a total reward. A
    // reward that is earned for ever adds up to 0 if it is 0, and otherwise to infinity. So rewards
    // must then not vanish either, and all conditions are made strict once more.
    let mut model: Model = loaded.space.model.clone();
    make_strict(&mut model.conditions);

    let mut specifications = Vec::<Specification>::new();
    let mut sums_rewards_for_ever: bool = false;
    for property in &loaded.properties {
        let term: &Term = property.term.as_ref().map_err(Error::clone)?;
        let query: Query = translate(term, loaded, &mut model)?;
        // Bounded rewards and long-run averages have the measure `TotalReward` too, but stay
        // finite. `is_direct` excludes them.
        sums_rewards_for_ever |=
            matches!(query.measure, Measure::TotalReward { .. }) && query.is_direct();
        specifications.push(unbounded(query));
    }

    if sums_rewards_for_ever {
        make_strict(&mut model.conditions);
    }

    Ok(Draft {
        model,
        region: Vec::new(),
        defaults: ranges_up_to(LARGEST_PROBABILITY),
        format_version: FormatVersion::Current,
        specifications,
        front: Vec::new(),
        objective: None,
        schedulers: SchedulerClass::All,
    })
}

/// The query of a property, which must be one operator that gives a number.
fn translate(term: &Term, loaded: &Loaded, model: &mut Model) -> Result<Query> {
    match term.kind() {
        TermKind::Operator(operator) if term.type_of() == Type::Double => {
            let direction: Direction = direction(operator, model.kind, term.span())?;
            Translator { loaded, model }.query(operator, direction, term.span())
        }
        _ => Err(SyntaxError::at(
            term.span(),
            "a closed form needs a query such as P=? [F \"target\"]",
        )
        .into()),
    }
}

/// Turns each condition f ≥ 0 into f > 0.
fn make_strict(conditions: &mut [Condition]) {
    for condition in conditions {
        if condition.sign == Sign::NonNegative {
            condition.sign = Sign::Positive;
        }
    }
}

/// The conditions under which the closed forms hold, as sorted texts without repeats.
pub fn condition_texts(model: &Model) -> Vec<String> {
    let mut texts: Vec<String> = model
        .conditions
        .iter()
        .map(|condition| model.display_condition(condition))
        .collect();
    texts.sort_unstable();
    texts.dedup();
    texts
}

/// Default ranges from 0: up to `largest` for the parameters of probabilities, and to
/// [`LARGEST_RATE`] for the others.
fn ranges_up_to(largest: i64) -> Defaults {
    Defaults {
        probability_range: Interval::new(Rational::ZERO, ratio(largest, 1)),
        other_range: Some(Interval::new(Rational::ZERO, ratio(LARGEST_RATE, 1))),
        // `Draft::finish` drops the upper end of a default range if the model is well defined at
        // huge values, as for the `n` of `1/n`. It may then put an arbitrary huge number in its
        // place, and few random points would lie in the domain. These two flags are set only to
        // switch that off. `is_margin_chosen` skips the test at huge values, and `measures_volume`
        // forbids the huge number for an end that is dropped for any other reason.
        is_margin_chosen: true,
        starts: Vec::new(),
        measures_volume: true,
    }
}

/// The queries of `function`, with the valuations at which to test their closed forms.
pub struct TestedQueries {
    /// Has one specification for each query.
    pub problem: Problem,
    /// At least one valuation, at each of which the model's conditions hold.
    pub points: Vec<Vec<Rational>>,
}

impl TestedQueries {
    /// Draws the points. Probability parameters are drawn above 1 only if drawing them from
    /// `[0, 1]` fails, as it does for the `n` of the probability `1/n`. That shows as an empty
    /// domain or as a lack of points, so any error leads to the second attempt, whose error is the
    /// one reported.
    pub fn new(draft: Draft, seed: u64) -> Result<TestedQueries> {
        TestedQueries::within_default_ranges(draft.clone(), seed).or_else(|_| {
            let widened = Draft {
                defaults: ranges_up_to(LARGEST_RATE),
                ..draft
            };
            TestedQueries::within_default_ranges(widened, seed)
        })
    }

    /// Draws the points from the default ranges of `draft`. Fails if no draw lies in the domain.
    fn within_default_ranges(draft: Draft, seed: u64) -> Result<TestedQueries> {
        let problem: Problem = draft.finish()?;
        let mut random = Rng::with_seed(seed);
        let mut points: Vec<Vec<Rational>> = (0..MAX_DRAWS)
            .filter_map(|draw| random_point(&problem, draw, &mut random))
            .take(TEST_POINTS)
            .collect();
        if points.is_empty() {
            points = (0..MAX_DRAWS)
                .filter_map(|_| point_of_mixed_sizes(&problem, &mut random))
                .take(TEST_POINTS)
                .collect();
        }
        if points.is_empty() {
            return Err(Error::undecided(
                "no valuation was found at which every transition is positive",
            ));
        }
        Ok(TestedQueries { problem, points })
    }
}

/// The random valuation of this `draw`, or `None` if it is outside the problem's domain.
fn random_point(problem: &Problem, draw: i64, random: &mut Rng) -> Option<Vec<Rational>> {
    // Later draws crowd towards the lower corner, where many parameters can sum to less than 1.
    // This draw comes from the lowest `1 / scale` of each range.
    let scale: i64 = 1 + draw / DRAWS_PER_SCALE;
    let denominator: u64 = (SHARE_DENOMINATOR * scale).unsigned_abs();
    let mut valuation = Vec::<Rational>::new();
    for range in &problem.domain.ranges {
        let share: Rational = ratio(random.i64(1..SHARE_DENOMINATOR), denominator);
        valuation.push(&range.lower + (&range.upper - &range.lower) * share);
    }
    completed_if_inside(problem, valuation)
}

/// A random valuation in which some parameters come from their whole range, and the others lie
/// within 1 of their lower end. `None` if it is outside the problem's domain.
///
/// This serves a model with the probabilities `1/n` and `p·q`. All three ranges must reach beyond 1
/// for the sake of `n`, and [`random_point`] then seldom makes `p·q` less than 1.
fn point_of_mixed_sizes(problem: &Problem, random: &mut Rng) -> Option<Vec<Rational>> {
    // It is not known how many parameters must be large, so this is random too.
    let chance_of_whole_range: f64 = random.f64();
    let denominator: u64 = SHARE_DENOMINATOR.unsigned_abs();
    let mut valuation = Vec::<Rational>::new();
    for range in &problem.domain.ranges {
        let mut width: Rational = &range.upper - &range.lower;
        if random.f64() >= chance_of_whole_range {
            width = width.min(Rational::ONE);
        }
        let share: Rational = ratio(random.i64(1..SHARE_DENOMINATOR), denominator);
        valuation.push(&range.lower + width * share);
    }
    completed_if_inside(problem, valuation)
}

/// Overwrites each parameter that an equation defines in terms of the others. `None` if the result
/// is outside the problem's domain.
fn completed_if_inside(problem: &Problem, mut valuation: Vec<Rational>) -> Option<Vec<Rational>> {
    let domain: &Domain = &problem.domain;
    let is_inside: bool = domain.complete(&problem.model.functions, &mut valuation)
        && domain.objection(&problem.model, &valuation).is_none();
    is_inside.then_some(valuation)
}

#[cfg(test)]
mod tests {
    use parasyn_verifier::{Extent, Run, load};

    use super::*;
    use crate::question::Question;
    use crate::testing::coin;

    fn posed(property: &str) -> Result<Draft> {
        pose_queries(&load(
            coin().file(),
            &Question::new().property(property).input,
            Extent::Whole,
            &Run::default(),
        )?)
    }

    #[test]
    fn every_transition_is_positive_at_the_test_points() {
        let points = TestedQueries::new(posed("P=? [F s=1]").unwrap(), 0)
            .unwrap()
            .points;
        assert_eq!(points.len(), TEST_POINTS);
        assert!(
            points
                .iter()
                .all(|point| Rational::ZERO < point[0] && point[0] < Rational::ONE)
        );
    }

    #[test]
    fn test_points_are_found_if_one_parameter_must_be_large_and_several_small() {
        let source = "dtmc const double a; const double b; const double c; const double d;
            const double n; module m s : [0..6];
            [] s=0 -> a*a : (s'=1) + 1-a*a : (s'=6);
            [] s=1 -> b*c : (s'=2) + 1-b*c : (s'=6);
            [] s=2 -> c*c : (s'=3) + 1-c*c : (s'=6);
            [] s=3 -> d*d : (s'=4) + 1-d*d : (s'=6);
            [] s=4 -> 1/n : (s'=5) + 1-1/n : (s'=6);
            [] s>4 -> true; endmodule";
        let model = crate::Model::parse("mixed.pm", source).unwrap();
        let question = Question::new().property("P=? [F s=5]");
        let run = Run::default();
        let loaded = load(model.file(), &question.input, Extent::Whole, &run).unwrap();
        let tested = TestedQueries::new(pose_queries(&loaded).unwrap(), 0).unwrap();
        assert_eq!(tested.points.len(), TEST_POINTS);
        for point in &tested.points {
            assert!(point[0] < Rational::ONE && point[4] > Rational::ONE);
        }
    }

    #[test]
    fn a_bound_has_no_closed_form() {
        assert!(posed("P>0.5 [F s=1]").is_err());
    }
}
