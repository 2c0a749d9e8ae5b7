//! Which transitions and rewards exist over a box, and which bounds follow from that alone.
//!
//! Over a box, a probability or reward is *possible* if it may be above 0 somewhere, and *certain*
//! if it is above 0 at every valuation of the domain. The *support* is the set of possible
//! functions. It is *constant* if all of them are certain, so that the graph is the same
//! throughout. [`Signs`] are the support together with the certain functions. A *maybe state* is
//! one whose value graph analysis does not fix at 0, 1 or infinity.
//!
//! A [`SupportTest`] is made once for a query and a domain, and is then asked about many boxes,
//! perhaps from several threads. It remembers the answers that boxes can share.

use std::sync::{Mutex, OnceLock, PoisonError};

use parasyn_model::is_within;
use parasyn_model::number::ratio;
use parasyn_model::{
    FunctionId, FunctionTable, Graph, Interval, Rational, Relation, Side, StateSet,
};
use parasyn_problem::qualitative::{SignTest, Signs, Support};
use parasyn_problem::{Domain, Measure, Query};
use rustc_hash::{FxHashMap, FxHashSet};

use super::vanishing::{surely_infinite, surely_reaching};
use crate::{Qualitative, StateClass};

/// The *interior* of a range leaves out a *rim* of `width · 2^RIM_EXPONENT` at each end. That is
/// below the precision of doubles, so a box that does not touch an end almost always lies in the
/// interior.
const RIM_EXPONENT: isize = -60;

/// The probabilities and rewards of a query, ready to be tested over boxes.
#[derive(Debug)]
pub struct SupportTest {
    sign_test: SignTest,
    /// The box around the domain.
    region: Vec<Interval>,
    /// The signs over the region, if they were computed and the support is constant there.
    constant_signs: Option<Signs>,
    /// The region without a thin rim; `None` if the support is not constant there. Functions such
    /// as `p` and `1 - p` over `[0, 1]` vanish only in the rim.
    interior: OnceLock<Option<Vec<Interval>>>,
    /// The support over each box that is the interior, extended to some faces of the region.
    supports_by_faces: Mutex<FxHashMap<Vec<TouchedEnds>, Option<Support>>>,
    /// The results of [`initial_classes`] so far.
    classes_by_signs: Mutex<FxHashMap<Signs, Vec<StateClass>>>,
}

/// The ends at which the range of one parameter in a box reaches beyond the interior.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct TouchedEnds {
    lower: bool,
    upper: bool,
}

impl SupportTest {
    /// A test for the probabilities and rewards of a query. If the support is constant over the
    /// domain, boxes within the domain are answered without any arithmetic.
    pub fn new(query: &Query, table: &FunctionTable, domain: &Domain) -> SupportTest {
        let sign_test = SignTest::new(probabilities_and_rewards(query), table, domain);
        let signs: Option<Signs> = sign_test.over(table, &domain.ranges);
        SupportTest {
            constant_signs: signs.filter(|signs| signs.support.is_constant),
            ..SupportTest::with(sign_test, domain)
        }
    }

    /// A test for the probabilities of a graph alone. Unlike [`SupportTest::new`], it does not
    /// analyse the whole domain in advance.
    pub fn of_graph(graph: &Graph, table: &FunctionTable, domain: &Domain) -> SupportTest {
        SupportTest::with(SignTest::new(graph.functions(), table, domain), domain)
    }

    fn with(sign_test: SignTest, domain: &Domain) -> SupportTest {
        SupportTest {
            sign_test,
            region: domain.ranges.clone(),
            constant_signs: None,
            interior: OnceLock::new(),
            supports_by_faces: Mutex::default(),
            classes_by_signs: Mutex::default(),
        }
    }

    /// The support over a box; `None` if a function may be undefined in it.
    pub fn over(&self, table: &FunctionTable, ranges: &[Interval]) -> Option<Support> {
        Some(self.signs(table, ranges)?.support)
    }

    /// Like [`SupportTest::over`], but if a function may be undefined, the answer is that any
    /// function may be positive or vanish.
    pub fn over_or_any(&self, table: &FunctionTable, ranges: &[Interval]) -> Support {
        self.over(table, ranges)
            .unwrap_or_else(|| self.sign_test.weakest_support())
    }

    /// The support over some box that contains the given one, so it may have more possible
    /// functions than [`SupportTest::over`] finds. If functions vanish only on the faces of the
    /// region, then all boxes that touch the same faces share one cached answer.
    pub fn coarsely_over(&self, table: &FunctionTable, ranges: &[Interval]) -> Option<Support> {
        // With constant signs, `over` needs no arithmetic, so the cache would gain nothing.
        if self.constant_signs.is_none()
            && is_within(ranges, &self.region)
            && let Some(interior) = self.interior.get_or_init(|| self.find_interior(table))
            && let Some(support) = self.over_touched_faces(table, ranges, interior)
        {
            return Some(support);
        }
        self.over(table, ranges)
    }

    /// A box that contains the given one, has this support, and serves many other boxes too; `None`
    /// if there is no such box at hand.
    pub fn shared_box(
        &self,
        table: &FunctionTable,
        ranges: &[Interval],
        support: &Support,
    ) -> Option<Vec<Interval>> {
        if ranges.len() != self.region.len() || !is_within(ranges, &self.region) {
            return None;
        }
        if self.constant_signs.is_some() {
            return Some(self.region.clone());
        }
        let interior: &[Interval] = self
            .interior
            .get_or_init(|| self.find_interior(table))
            .as_ref()?;
        let has_support: bool = self.over_touched_faces(table, ranges, interior)? == *support;
        has_support.then(|| self.extended(interior, &touched_faces(ranges, interior)))
    }

    /// The class of each state of a direct query, all over a box; `None` if a function may be
    /// undefined in it.
    pub fn classes(
        &self,
        query: &Query,
        table: &FunctionTable,
        ranges: &[Interval],
    ) -> Option<Vec<StateClass>> {
        Some(classes(query, &self.signs(table, ranges)?))
    }

    /// The graph analysis for a bound on one side, over a box with this support.
    pub fn qualitative(&self, query: &Query, support: &Support, side: Side) -> Qualitative {
        let possible: Vec<bool> = support.possible.clone();
        if support.is_constant {
            return Qualitative::new(query, possible);
        }
        // A `Support` does not say which functions are certain, but positive constants always are.
        // They allow a lower bound above 0 on a reward that is infinite at only some valuations.
        // Certificates of the first format were made without that bound.
        let certain: Option<&[bool]> = if self
            .sign_test
            .format_version
            .bounds_possibly_infinite_rewards()
        {
            Some(&self.sign_test.positive_constants)
        } else {
            None
        };
        Qualitative::for_vanishing(query, possible, certain, side)
    }

    /// For each initial state, whether the graph alone shows `value relation threshold` all over
    /// the box. False does not refute the bound.
    ///
    /// The query must be *direct*: without a step or time bound, a condition or a long-run average.
    /// It must be the same in every call, since the cache is keyed by signs alone.
    pub fn proves(
        &self,
        query: &Query,
        table: &FunctionTable,
        ranges: &[Interval],
        relation: Relation,
        threshold: &Rational,
    ) -> Vec<bool> {
        let initial_count: usize = query.graph.initial().len();

        // A threshold is *qualitative* if it is 0, or 1 for a probability.
        let is_qualitative: bool =
            threshold.is_zero() || (threshold.is_one() && query.is_probability());
        if is_qualitative {
            // A bound such as `P>=0` or `P<=1` holds of every value, since it holds of the worst
            // one: `query.extreme` is 0 below, and 1 or infinity above.
            let zero_or_one: f64 = if threshold.is_one() { 1.0 } else { 0.0 };
            if relation.holds(&query.extreme(relation.side()), &zero_or_one) {
                return vec![true; initial_count];
            }
        }

        // For other thresholds, graph analysis is used only to show that a reward is infinite.
        let holds_of_infinity: bool = relation.side() == Side::Lower && !query.is_probability();
        if !is_qualitative && !holds_of_infinity {
            return vec![false; initial_count];
        }
        let Some(signs) = self.signs(table, ranges) else {
            return vec![false; initial_count];
        };

        // With a constant support, a maybe state has `0 < value`, and also `value < 1` for a
        // probability. So its value compares with a qualitative threshold as 1/2 does.
        let holds_in_maybe_states: bool =
            signs.support.is_constant && is_qualitative && relation.holds(&ratio(1, 2), threshold);

        let mut known = self
            .classes_by_signs
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let classes: &[StateClass] = known
            .entry(signs)
            .or_insert_with_key(|signs| initial_classes(query, signs));
        classes
            .iter()
            .map(|class| match class {
                StateClass::Zero => relation.holds(&Rational::ZERO, threshold),
                StateClass::One => relation.holds(&Rational::ONE, threshold),
                StateClass::Infinite => holds_of_infinity,
                StateClass::Maybe => holds_in_maybe_states,
            })
            .collect()
    }

    /// The functions that are known to be above zero all over the domain. `None` if the domain has
    /// no strict inequality, or if a function of the query may be undefined in it.
    pub(crate) fn known_positive(
        query: &Query,
        table: &FunctionTable,
        domain: &Domain,
    ) -> Option<FxHashSet<FunctionId>> {
        let sign_test = SignTest::new(probabilities_and_rewards(query), table, domain);
        if !sign_test.has_strict_inequalities() {
            return None;
        }
        let certain: Vec<bool> = sign_test.over(table, &domain.ranges)?.certain;
        Some(
            table
                .ids()
                .filter(|function| certain[function.index()])
                .collect(),
        )
    }

    /// The signs over a box; `None` if a function may be undefined in it.
    pub(crate) fn signs(&self, table: &FunctionTable, ranges: &[Interval]) -> Option<Signs> {
        if self.constant_signs.is_some() && is_within(ranges, &self.region) {
            return self.constant_signs.clone();
        }
        self.sign_test.over(table, ranges)
    }

    /// The region without its rim, if the support is constant there.
    fn find_interior(&self, table: &FunctionTable) -> Option<Vec<Interval>> {
        let mut interior = Vec::<Interval>::new();
        for range in &self.region {
            let rim: Rational = (&range.upper - &range.lower) * ratio(2, 1).pow(RIM_EXPONENT);
            interior.push(Interval::new(&range.lower + &rim, &range.upper - rim));
        }
        let support: Support = self.over(table, &interior)?;
        support.is_constant.then_some(interior)
    }

    /// The support over the interior, extended to each face of the region whose rim the box enters.
    fn over_touched_faces(
        &self,
        table: &FunctionTable,
        ranges: &[Interval],
        interior: &[Interval],
    ) -> Option<Support> {
        let mut known = self
            .supports_by_faces
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        known
            .entry(touched_faces(ranges, interior))
            .or_insert_with_key(|faces| self.over(table, &self.extended(interior, faces)))
            .clone()
    }

    /// The interior, with the touched ends moved out to those of the region.
    fn extended(&self, interior: &[Interval], faces: &[TouchedEnds]) -> Vec<Interval> {
        let mut ranges: Vec<Interval> = interior.to_vec();
        for (parameter, range) in ranges.iter_mut().enumerate() {
            if faces[parameter].lower {
                range.lower = self.region[parameter].lower.clone();
            }
            if faces[parameter].upper {
                range.upper = self.region[parameter].upper.clone();
            }
        }
        ranges
    }
}

fn probabilities_and_rewards(query: &Query) -> impl Iterator<Item = &FunctionId> {
    query
        .graph
        .functions()
        .iter()
        .chain(query.rewards().unwrap_or(&[]))
}

/// For each parameter, the ends at which a box reaches beyond the interior.
fn touched_faces(ranges: &[Interval], interior: &[Interval]) -> Vec<TouchedEnds> {
    let faces = ranges
        .iter()
        .zip(interior)
        .map(|(range, inner)| TouchedEnds {
            lower: range.lower < inner.lower,
            upper: range.upper > inner.upper,
        });
    faces.collect()
}

/// The [`classes`] of the initial states.
fn initial_classes(query: &Query, signs: &Signs) -> Vec<StateClass> {
    let classes: Vec<StateClass> = classes(query, signs);
    query
        .graph
        .initial()
        .iter()
        .map(|&state| classes[state])
        .collect()
}

/// The class of each state over a box with these signs. If transitions may vanish, a state is a
/// maybe state unless it surely reaches the target or surely has an infinite reward.
fn classes(query: &Query, signs: &Signs) -> Vec<StateClass> {
    let Signs { support, certain } = signs;
    if support.is_constant {
        return Qualitative::new(query, support.possible.clone()).classes;
    }

    let known_states: StateSet = if query.is_probability() {
        surely_reaching(query, &support.possible, certain)
    } else {
        surely_infinite(query, &support.possible, certain)
    };
    // A negated query asks for 1 minus the probability of reaching the target.
    let known_class = match query.measure {
        Measure::Probability { negated: false, .. } => StateClass::One,
        Measure::Probability { negated: true, .. } => StateClass::Zero,
        Measure::RewardUntil { .. } | Measure::TotalReward { .. } => StateClass::Infinite,
    };
    query
        .graph
        .states()
        .map(|state| {
            if known_states[state] {
                known_class
            } else {
                StateClass::Maybe
            }
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;
    use parasyn_problem::FormatVersion;
    use parasyn_problem::testing::{domain, function, model, number, range, reach};

    use super::*;

    const RETRY: &str = "1:p 0:1-p; 1:1";

    fn p_within(lower: &str, upper: &str) -> [Interval; 2] {
        [range(lower, upper), range("0", "1")]
    }

    #[test]
    fn the_support_is_constant_only_away_from_the_zeros() {
        let mut model = model(RETRY);
        let p = function(&mut model.functions, "p");
        let domain = domain(&mut model, "");
        let table = &model.functions;
        let test = SupportTest::of_graph(&model.graph, table, &domain);

        assert!(
            test.over(table, &p_within("0.1", "0.9"))
                .unwrap()
                .is_constant
        );
        assert!(!test.over(table, &p_within("0", "0.9")).unwrap().is_constant);
        let at_zero = test.over(table, &p_within("0", "0")).unwrap();
        assert!(at_zero.is_constant && !at_zero.possible[p.index()]);

        assert!(
            test.coarsely_over(table, &p_within("0.1", "0.9"))
                .unwrap()
                .is_constant
        );
        assert!(
            !test
                .coarsely_over(table, &p_within("0", "0"))
                .unwrap()
                .is_constant
        );
    }

    #[test]
    fn strict_inequalities_keep_the_support_constant_except_in_version_1() {
        let mut model = model(RETRY);
        let mut domain = domain(&mut model, "p>0 1-p>0");
        for (version, expected) in [
            (FormatVersion::Current, true),
            (FormatVersion::First, false),
        ] {
            domain.format_version = version;
            let test = SupportTest::of_graph(&model.graph, &model.functions, &domain);
            let support = test.over(&model.functions, &domain.ranges).unwrap();
            assert_eq!(support.is_constant, expected);
        }
    }

    #[test]
    fn the_graph_proves_probability_one_only_where_the_way_cannot_vanish() {
        let mut model = model(RETRY);
        let domain = domain(&mut model, "");
        let query = reach(&model, &[1], Maximize);
        let table = &model.functions;
        let test = SupportTest::new(&query, table, &domain);

        for (lower, expected) in [("0.1", true), ("0", false)] {
            let ranges = p_within(lower, "1");
            let proven = test.proves(&query, table, &ranges, Relation::AtLeast, &number("1"));
            assert_eq!(proven, [expected]);
            assert_eq!(
                test.proves(&query, table, &ranges, Relation::AtMost, &number("1")),
                [true]
            );
            assert_eq!(
                test.proves(&query, table, &ranges, Relation::Less, &number("1")),
                [false]
            );
        }
    }
}
