//! Which transitions and rewards exist over a box, and what follows from that alone.

use std::sync::{Mutex, OnceLock, PoisonError};

use parasyn_model::function::{Node, Selection};
use parasyn_model::interval::is_within;
use parasyn_model::{FunctionId, FunctionTable, Graph, Interval, Rational, Relation, Side, Sign};
use rustc_hash::{FxHashMap, FxHashSet};

use super::vanishing::{surely_infinite, surely_reaching};
use crate::Measure;
use crate::conditioning::can_reach_target;
use crate::{Domain, FormatVersion, Qualitative, Query, StateClass};
use parasyn_model::graph::{Quantifier, Search};
use parasyn_model::number::ratio;
use parasyn_model::{StateSet, all_states};

/// The rim of a region is 2 to this power of its width.
const RIM: isize = -60;

/// Which functions are above zero somewhere in a box, and whether each of those is so at all its points in the domain.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Support {
    pub possible: Vec<bool>,
    pub is_constant: bool,
}

/// A support, and for each function whether it is above zero throughout.
type Signs = (Support, Vec<bool>);

/// The probabilities and rewards of a query, ready to be tested over boxes.
#[derive(Debug)]
pub struct SupportTest {
    format_version: FormatVersion,
    fixed: Vec<bool>,
    varying: Vec<FunctionId>,
    selection: Selection,
    /// The functions that a strict inequality of the domain keeps above zero.
    strict: FxHashSet<FunctionId>,
    /// A box over which the support is known to be constant.
    settled: Option<(Vec<Interval>, Signs)>,
    region: Vec<Interval>,
    /// The region without a thin rim, if the support is constant there.
    interior: OnceLock<Option<Vec<Interval>>>,
    /// The support over the interior and the rim along some faces, for each list of those.
    by_faces: Mutex<FxHashMap<Vec<bool>, Option<Support>>>,
    /// For each initial state: its status or, where transitions may vanish, `Open` unless it is the same either way.
    statuses: Mutex<FxHashMap<Signs, Vec<StateClass>>>,
}

impl SupportTest {
    /// Boxes within the domain are then answered at once, if the support is constant there.
    pub fn new(query: &Query, table: &FunctionTable, domain: &Domain) -> SupportTest {
        let mut test: SupportTest = SupportTest::of(
            query
                .graph
                .functions()
                .iter()
                .chain(query.rewards().unwrap_or(&[])),
            table,
            domain,
        );
        let whole: Option<Signs> = test
            .signs(table, &domain.ranges)
            .filter(|signs| signs.0.is_constant);
        test.settled = whole.map(|signs| (domain.ranges.clone(), signs));
        test
    }

    pub fn of_graph(graph: &Graph, table: &FunctionTable, domain: &Domain) -> SupportTest {
        SupportTest::of(graph.functions().iter(), table, domain)
    }

    fn of<'a>(
        functions: impl Iterator<Item = &'a FunctionId>,
        table: &FunctionTable,
        domain: &Domain,
    ) -> SupportTest {
        let varying: Vec<FunctionId> = table
            .distinct(functions)
            .into_iter()
            .filter(|&id| table.as_constant(id).is_none())
            .collect();
        let strict = domain.constraints.iter().filter(|each| {
            each.sign == Sign::Positive && domain.format_version != FormatVersion::First
        });
        SupportTest {
            format_version: domain.format_version,
            fixed: table
                .ids()
                .map(|id| {
                    table
                        .as_constant(id)
                        .is_some_and(|value| *value > Rational::ZERO)
                })
                .collect(),
            selection: table.select(varying.iter().copied()),
            varying,
            strict: strict
                .map(|condition| condition.function)
                .chain(domain.positive.iter().copied())
                .collect(),
            region: domain.ranges.clone(),
            interior: OnceLock::new(),
            by_faces: Mutex::default(),
            settled: None,
            statuses: Mutex::default(),
        }
    }

    /// `None` if a function may be undefined in the box.
    pub fn over(&self, table: &FunctionTable, ranges: &[Interval]) -> Option<Support> {
        self.signs(table, ranges).map(|signs| signs.0)
    }

    /// The support over a box that may be larger. Where functions vanish only on the region's faces, all boxes that touch
    /// the same faces share one answer.
    pub fn coarsely_over(&self, table: &FunctionTable, ranges: &[Interval]) -> Option<Support> {
        let interior = || {
            self.interior
                .get_or_init(|| self.find_interior(table))
                .as_ref()
        };
        let Some(interior) = (self.settled.is_none() && is_within(ranges, &self.region))
            .then(interior)
            .flatten()
        else {
            return self.over(table, ranges);
        };
        let touches = |(range, inner): (&Interval, &Interval)| {
            [range.lower < inner.lower, range.upper > inner.upper]
        };
        let faces: Vec<bool> = ranges.iter().zip(interior).flat_map(touches).collect();
        let enlarged = |faces: &Vec<bool>| {
            let end = |parameter: usize, side: Side| {
                let ranges: &[Interval] = if faces[2 * parameter + side as usize] {
                    &self.region
                } else {
                    interior
                };
                ranges[parameter].end(side).clone()
            };
            let range = |parameter: usize| {
                Interval::new(end(parameter, Side::Lower), end(parameter, Side::Upper))
            };
            self.over(
                table,
                &(0..interior.len()).map(range).collect::<Vec<Interval>>(),
            )
        };
        let known = self
            .by_faces
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(faces)
            .or_insert_with_key(enlarged)
            .clone();
        known.or_else(|| self.over(table, ranges))
    }

    fn find_interior(&self, table: &FunctionTable) -> Option<Vec<Interval>> {
        let shrunk = |range: &Interval| {
            let rim: Rational = (&range.upper - &range.lower) * ratio(2, 1).pow(RIM);
            Interval::new(&range.lower + &rim, &range.upper - rim)
        };
        let interior: Vec<Interval> = self.region.iter().map(shrunk).collect();
        self.over(table, &interior)
            .filter(|support| support.is_constant)
            .map(|_| interior)
    }

    /// If the domain has strict inequalities: the functions that are above zero all over it.
    pub(crate) fn kept_positive(
        query: &Query,
        table: &FunctionTable,
        domain: &Domain,
    ) -> Option<FxHashSet<FunctionId>> {
        let test: SupportTest = SupportTest::of(
            query
                .graph
                .functions()
                .iter()
                .chain(query.rewards().unwrap_or(&[])),
            table,
            domain,
        );
        let (_, certain) =
            (!test.strict.is_empty()).then(|| test.signs(table, &domain.ranges))??;
        Some(
            table
                .ids()
                .filter(|function| certain[function.index()])
                .collect(),
        )
    }

    /// Like [`SupportTest::over`], but assumes nothing when a function may be undefined.
    pub fn over_or_any(&self, table: &FunctionTable, ranges: &[Interval]) -> Support {
        self.over(table, ranges).unwrap_or_else(|| {
            let mut possible: Vec<bool> = self.fixed.clone();
            self.varying
                .iter()
                .for_each(|function| possible[function.index()] = true);
            Support {
                possible,
                is_constant: false,
            }
        })
    }

    /// The graph analysis for a bound on one side.
    pub fn qualitative(&self, query: &Query, support: &Support, side: Side) -> Qualitative {
        if support.is_constant {
            return Qualitative::new(query, support.possible.clone());
        }
        let certain: Option<&[bool]> =
            (self.format_version != FormatVersion::First).then_some(&self.fixed);
        Qualitative::for_vanishing(query, support.possible.clone(), certain, side)
    }

    /// For each initial state, whether the graph alone shows `value relation threshold` all over the box.
    pub fn proves(
        &self,
        query: &Query,
        table: &FunctionTable,
        ranges: &[Interval],
        relation: Relation,
        threshold: &Rational,
    ) -> Vec<bool> {
        let is_at_an_end: bool =
            threshold.is_zero() || (threshold.is_one() && query.is_probability());
        let may_be_infinite: bool = relation.side() == Side::Lower && !query.is_probability();
        let extreme: f64 = query.extreme(relation.side());
        if is_at_an_end && relation.holds(&extreme, &f64::from(u8::from(threshold.is_one()))) {
            return vec![true; query.graph.initial().len()];
        }
        let nothing = || vec![false; query.graph.initial().len()];
        let Some(signs) = (is_at_an_end || may_be_infinite)
            .then(|| self.signs(table, ranges))
            .flatten()
        else {
            return nothing();
        };
        let is_constant: bool = signs.0.is_constant;
        let proves = |status: &StateClass| match status {
            StateClass::Infinite => may_be_infinite,
            StateClass::Maybe => {
                is_constant && is_at_an_end && relation.holds(&ratio(1, 2), threshold)
            }
            StateClass::Zero => relation.holds(&Rational::ZERO, threshold),
            StateClass::One => relation.holds(&Rational::ONE, threshold),
        };
        let mut known = self.statuses.lock().unwrap_or_else(PoisonError::into_inner);
        known
            .entry(signs)
            .or_insert_with_key(|signs| initial_statuses(query, signs))
            .iter()
            .map(proves)
            .collect()
    }

    /// Whether every state that can reach `set` can do so at each valuation of a box.
    pub fn keeps_reaching(
        &self,
        graph: &Graph,
        set: &StateSet,
        table: &FunctionTable,
        ranges: &[Interval],
    ) -> bool {
        self.signs(table, ranges).is_some_and(|(support, certain)| {
            let (search, everywhere) = (
                Search {
                    graph,
                    positive: &support.possible,
                },
                all_states(set.len()),
            );
            let surely = search.attract_regardless(
                set,
                &everywhere,
                Quantifier::SomeChoice,
                &certain,
                |_| true,
                |_| false,
            );
            let reachable: StateSet =
                search.reachable(graph.initial().iter().map(|&state| state as usize));
            (&can_reach_target(graph, set) & &reachable).is_subset(&surely)
        })
    }

    fn signs(&self, table: &FunctionTable, ranges: &[Interval]) -> Option<Signs> {
        if let Some((_, signs)) = self
            .settled
            .as_ref()
            .filter(|(region, _)| is_within(ranges, region))
        {
            return Some(signs.clone());
        }
        let enclosures: Vec<Option<Interval>> =
            self.selection
                .enclose_with(table, ranges, self.format_version != FormatVersion::First);
        let range = |function: FunctionId| enclosures[self.selection.position(function)].as_ref();
        let mut certain: Vec<bool> = self.fixed.clone();
        for &function in self.selection.ids() {
            let is_positive: bool =
                range(function).is_some_and(|range| range.lower > Rational::ZERO);
            certain[function.index()] =
                is_positive || self.is_kept_positive(function, table, &certain);
        }
        let mut support: Support = Support {
            possible: self.fixed.clone(),
            is_constant: true,
        };
        for &function in &self.varying {
            let is_possible: bool = range(function)?.upper > Rational::ZERO;
            support.possible[function.index()] = is_possible;
            support.is_constant &= certain[function.index()] || !is_possible;
        }
        Some((support, certain))
    }

    /// Whether strict inequalities keep a function positive, given which of its parts are.
    fn is_kept_positive(
        &self,
        function: FunctionId,
        table: &FunctionTable,
        certain: &[bool],
    ) -> bool {
        let is_made_of_positives = || match table.node(function) {
            Node::Sum { constant, terms } => {
                *constant >= Rational::ZERO
                    && terms
                        .iter()
                        .all(|term| term.1 > Rational::ZERO && certain[term.0.index()])
            }
            Node::Product(factors) => factors.iter().all(|factor| certain[factor.0.index()]),
            _ => false,
        };
        !self.strict.is_empty() && (self.strict.contains(&function) || is_made_of_positives())
    }
}

fn initial_statuses(query: &Query, (support, certain): &Signs) -> Vec<StateClass> {
    let initial = query.graph.initial().iter().map(|&state| state as usize);
    if support.is_constant {
        let qualitative: Qualitative = Qualitative::new(query, support.possible.clone());
        return initial.map(|state| qualitative.status[state]).collect();
    }
    let (known, class) = match query.measure {
        Measure::Probability { negated: false, .. } => (
            surely_reaching(query, &support.possible, certain),
            StateClass::One,
        ),
        Measure::Probability { negated: true, .. } => (
            surely_reaching(query, &support.possible, certain),
            StateClass::Zero,
        ),
        _ => (
            surely_infinite(query, &support.possible, certain),
            StateClass::Infinite,
        ),
    };
    initial
        .map(|state| {
            if known[state] {
                class
            } else {
                StateClass::Maybe
            }
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;

    use super::*;
    use crate::testing::{domain, function, model, number, range, reach, states};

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
            let keeps_reaching =
                test.keeps_reaching(&model.graph, &states(&model, &[1]), table, &ranges);
            assert_eq!(keeps_reaching, expected);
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
