//! Each specification bounded by itself, by the first method that can.

use std::sync::OnceLock;

use parasyn_checker::BoxChecker;
use parasyn_model::number::{from_f64, is_beyond_doubles, to_f64};
use parasyn_model::{Budget, Extended, Interval, Rational, Relation, Side, Stop};
use parasyn_problem::proof::{BoxProof, Cell, FeedbackValues, Refutation, Starts};
use parasyn_problem::support::SupportTest;
use parasyn_problem::{Problem, PropertyClass, Quantity, Query, Specification};
use parasyn_solver::{BoxBound, BoxMethod, BoxNotes, BoxTask, Wanted, box_methods};

/// A bound this close to its threshold, as a share of its size or a probability's distance from 1, may be a tie.
const TIE: f64 = 1e-11;
/// The same with cycles, where the bound includes its slack; and the unit to which its cut is then rounded.
const TIE_WITH_SLACK: f64 = 1e-8;
const TIE_GRID: f64 = 1.0 / (1 << 20) as f64;

/// A box, and what is learnt about each specification on it.
pub struct Survey<'a> {
    pub ranges: &'a [Interval],
    /// As in a [`BoxTask`].
    pub refinement: f64,
    /// Whether every value is known to be finite somewhere in the box.
    pub is_finite: bool,
    pub notes: Vec<BoxNotes>,
}

impl Survey<'_> {
    pub fn new<'a>(problem: &Problem, ranges: &'a [Interval]) -> Survey<'a> {
        Survey {
            ranges,
            refinement: 1.0,
            is_finite: false,
            notes: vec![BoxNotes::default(); problem.specifications.len()],
        }
    }
}

pub struct Bounder<'a> {
    problem: &'a Problem,
    budget: &'a Budget,
    /// For each specification that is a query.
    queries: Vec<Option<BoundedQuery<'a>>>,
}

struct BoundedQuery<'a> {
    query: Query,
    supports: SupportTest,
    methods: Vec<Box<dyn BoxMethod + 'a>>,
    /// If the threshold is, only the checker's numbers can be compared with it.
    is_beyond_doubles: bool,
    /// Made for that, or for a tie.
    checker: OnceLock<Option<BoxChecker<'a>>>,
}

impl<'a> Bounder<'a> {
    pub fn new(
        problem: &'a Problem,
        wanted: Wanted,
        budget: &'a Budget,
    ) -> Result<Bounder<'a>, Stop> {
        let (table, domain) = (&problem.model.functions, &problem.domain);
        let prepare = |query: &Query, threshold: &Rational| {
            let query: Query = query.for_solving(budget)?;
            Ok(BoundedQuery {
                supports: SupportTest::new(&query, table, domain),
                methods: box_methods(&query, table, domain, wanted, budget),
                is_beyond_doubles: is_beyond_doubles(threshold),
                checker: OnceLock::new(),
                query,
            })
        };
        let queries = problem.specifications.iter().map(|each| {
            each.quantity
                .query()
                .map(|query| prepare(query, &each.threshold))
                .transpose()
        });
        Ok(Bounder {
            problem,
            budget,
            queries: queries.collect::<Result<_, Stop>>()?,
        })
    }

    /// Whether values in floating point say nothing about some specification.
    pub fn is_beyond_doubles(&self) -> bool {
        self.queries
            .iter()
            .flatten()
            .any(|query| query.is_beyond_doubles)
    }

    pub fn refute(&self, specification: usize, survey: &mut Survey<'_>) -> Option<Cell> {
        let failure: Relation = self.problem.specifications[specification]
            .relation
            .negated();
        let proof: BoxProof = self.prove(specification, failure, survey, Starts::Any)?;
        Some(Cell::Unsafe(Refutation::Single {
            specification,
            proof,
        }))
    }

    /// A proof of each specification, or the first that has none.
    pub fn confirm(&self, survey: &mut Survey<'_>) -> Result<Vec<BoxProof>, usize> {
        let mut proof = |index: usize| {
            self.prove(
                index,
                self.problem.specifications[index].relation,
                survey,
                Starts::Every,
            )
        };
        (0..self.queries.len())
            .map(|index| proof(index).ok_or(index))
            .collect()
    }

    /// Where the box is about to be split very finely along one specification's border, the dear bounds of the others are
    /// better found now, and inherited, than on each part.
    pub fn prepay(&self, survey: &mut Survey<'_>) {
        if !survey
            .notes
            .iter()
            .any(|notes| notes.parent_bounds.is_kept())
        {
            return;
        }
        for (index, query) in self.queries.iter().enumerate() {
            let is_untried: bool =
                survey.notes[index].variations.is_none() && survey.notes[index].extra_work == 0;
            if is_untried
                && query
                    .as_ref()
                    .is_some_and(|own| own.query.property_class() != PropertyClass::Plain)
            {
                self.prove(
                    index,
                    self.problem.specifications[index].relation,
                    survey,
                    Starts::Every,
                );
            }
        }
    }

    /// A proof with which the checker should find the relation to hold all over the box.
    fn prove(
        &self,
        index: usize,
        relation: Relation,
        survey: &mut Survey<'_>,
        starts: Starts,
    ) -> Option<BoxProof> {
        let ranges: &[Interval] = survey.ranges;
        let (
            Specification {
                quantity,
                threshold,
                ..
            },
            table,
        ) = (
            &self.problem.specifications[index],
            &self.problem.model.functions,
        );
        if let Quantity::Function(function) = *quantity {
            let range: Interval = table.enclose(function, ranges)?;
            return relation
                .holds(range.end(relation.side()), threshold)
                .then(BoxProof::default);
        }
        let query: &BoundedQuery<'_> = self.queries[index].as_ref()?;
        // Away from 0 and 1, the graph shows only that a value is infinite.
        let count: usize = query.query.graph.initial().len();
        let is_in_vain: bool =
            survey.is_finite && count == 1 && !threshold.is_zero() && !query.query.is_probability();
        let by_graph: Vec<bool> = if is_in_vain || !query.query.is_direct() {
            vec![false; count]
        } else {
            query
                .supports
                .proves(&query.query, table, ranges, relation, threshold)
        };
        if starts.suffice(by_graph.iter().copied()) {
            return Some(BoxProof::default());
        }
        let task: BoxTask<'_> = BoxTask {
            ranges,
            side: relation.side(),
            threshold: to_f64(threshold),
            starts,
            refinement: survey.refinement,
        };
        let notes: &mut BoxNotes = &mut survey.notes[index];
        notes.is_lifting_in_vain = false;
        for bound in query
            .methods
            .iter()
            .filter_map(|method| method.attempt(&task, notes))
        {
            let suffices = |shown: Vec<bool>| {
                starts.suffice(
                    by_graph
                        .iter()
                        .zip(shown)
                        .map(|(&by_graph, shown)| by_graph || shown),
                )
            };
            if suffices(self.shown_by(query, &bound, ranges, (relation, threshold))) {
                return Some(bound.proof);
            }
            if let Some((feedback, shown)) = self.tie(query, &bound, ranges, (relation, threshold))
                && suffices(shown)
            {
                return Some(BoxProof::Lifting(feedback));
            }
        }
        None
    }

    fn checker<'b>(&self, query: &'b BoundedQuery<'a>) -> Option<&'b BoxChecker<'a>> {
        let Problem { model, domain, .. } = self.problem;
        query
            .checker
            .get_or_init(|| {
                BoxChecker::new(&query.query, &model.functions, domain, self.budget).ok()
            })
            .as_ref()
    }

    /// For each initial state, whether a bound shows the relation.
    fn shown_by(
        &self,
        query: &BoundedQuery<'a>,
        bound: &BoxBound,
        ranges: &[Interval],
        (relation, threshold): Claim<'_>,
    ) -> Vec<bool> {
        let BoxProof::Lifting(feedback) = &bound.proof else {
            return bound
                .values
                .iter()
                .map(|&value| stands(value, relation, threshold))
                .collect();
        };
        if query.is_beyond_doubles {
            let bounds = self
                .checker(query)
                .and_then(|checker| checker.wide_bounds(ranges, relation.side(), feedback).ok());
            return bounds.map_or(vec![false; bound.values.len()], |bounds| {
                compared(&bounds, (relation, threshold))
            });
        }
        // Without cycles the checker can settle a tie exactly.
        let may_tie: bool =
            feedback.states.is_empty() && matches!(relation, Relation::AtMost | Relation::AtLeast);
        let size = |value: f64| {
            if query.query.is_probability() {
                value.min(1.0 - value).abs()
            } else {
                value
            }
        };
        let is_tie = |value: f64| {
            may_tie && value.is_finite() && (value - to_f64(threshold)).abs() <= TIE * size(value)
        };
        bound
            .values
            .iter()
            .map(|&value| stands(value, relation, threshold) || is_tie(value))
            .collect()
    }

    /// With cycles, a tie is settled if the cut's exact values are short binary fractions. Returns those, and what they show.
    fn tie(
        &self,
        query: &BoundedQuery<'a>,
        bound: &BoxBound,
        ranges: &[Interval],
        (relation, threshold): Claim<'_>,
    ) -> Option<(FeedbackValues<f64>, Vec<bool>)> {
        let is_near =
            |value: &f64| (value - to_f64(threshold)).abs() <= TIE_WITH_SLACK * to_f64(threshold);
        let may_tie: bool = matches!(relation, Relation::AtMost | Relation::AtLeast)
            && bound.values.iter().any(is_near);
        let BoxProof::Lifting(feedback) = &bound.proof else {
            return None;
        };
        let checker: &BoxChecker<'_> = (may_tie && !feedback.states.is_empty())
            .then(|| self.checker(query))?
            .filter(|checker| checker.settles_ties())?;
        let values = feedback
            .values
            .iter()
            .map(|value| (value / TIE_GRID).round() * TIE_GRID);
        let rounded: FeedbackValues<f64> = FeedbackValues {
            states: feedback.states.clone(),
            values: values.collect(),
        };
        let shown: Vec<bool> = compared(
            &checker
                .exact_bounds(ranges, relation.side(), &rounded)
                .ok()?,
            (relation, threshold),
        );
        Some((rounded, shown))
    }
}

/// How a value should compare with a threshold.
type Claim<'a> = (Relation, &'a Rational);

fn compared(bounds: &[Extended], (relation, threshold): Claim<'_>) -> Vec<bool> {
    bounds
        .iter()
        .map(|bound| relation.holds(bound, &Extended::Finite(threshold.clone())))
        .collect()
}

pub fn stands(value: f64, relation: Relation, threshold: &Rational) -> bool {
    let near: f64 = to_f64(threshold);
    if value.is_finite() && (value - near).abs() > TIE * near.abs() + f64::MIN_POSITIVE {
        relation.holds(&value, &near)
    } else if let Some(exact) = from_f64(value) {
        relation.holds(&exact, threshold)
    } else {
        value > 0.0 && relation.side() == Side::Lower
    }
}
