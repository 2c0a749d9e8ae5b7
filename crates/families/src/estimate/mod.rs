//! The values of one member in doubles, taken from its quotient without building it.
//!
//! The *effect* of an option is the first-order change of a value if its hole alone took it:
//! the sum, over the states, of the expected visits times the gain of the new variant. One backward
//! and one forward solve give the effects of all options at once.
//!
//! | Module | Job |
//! |---|---|
//! | `member_query` | Any query, on the part of the quotient that the member reaches |
//! | `steps` | A step bound on a Markov chain, without unfolding it |
//! | `effects` | From the gains of variants to the effects of options |
//! | `score` | How good the values are |

mod effects;
mod member_query;
mod score;
mod steps;
mod subject;
#[cfg(test)]
mod tests;

use parasyn_kernel::Graph;
use parasyn_kernel::family::{Colouring, Reached, Subfamily};
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Side};
use parasyn_problem::{Problem, Quantity, Query};
use parasyn_solver::{MaskedSolver, MaskedTask};

use crate::by_option::ByOption;
use crate::quotients::{Prepared, Quotients};
use crate::relaxed::{Relaxed, Request, Solved};
use effects::effects_of_gains;
pub(crate) use effects::holes_on_path;
pub use score::{Score, shortfall};
use steps::{SteppedChain, Visits};
use subject::{Subject, Valued};

/// The values of a member at a valuation.
#[derive(Clone, Debug)]
pub struct Estimate {
    /// For each quantity, its value in the worst initial state.
    pub values: Vec<f64>,
    /// How good they are.
    pub score: Score,
    /// For each quantity, the effect of each option of the open holes. Present if they were asked
    /// for, and all quantities have them.
    pub(crate) effects: Option<Vec<ByOption>>,
}

/// Estimates members whose quotients are built.
pub(crate) struct Estimator<'a> {
    quotients: &'a Quotients<'a>,
    solver: &'a mut MaskedSolver,
    budget: &'a Budget,
    /// Those of the current member, for its last reward with a step bound.
    visits: Option<Visits>,
    /// Whether the effects are wanted.
    pub wants_effects: bool,
    /// The work so far.
    pub work: usize,
}

impl<'a> Estimator<'a> {
    pub fn new(
        quotients: &'a Quotients<'a>,
        solver: &'a mut MaskedSolver,
        budget: &'a Budget,
    ) -> Estimator<'a> {
        Estimator {
            quotients,
            solver,
            budget,
            visits: None,
            wants_effects: false,
            work: 0,
        }
    }

    /// `None` if the member is outside the region or ill defined, or a solver fails.
    pub fn estimate(&mut self, member: &[usize], valuation: &[f64]) -> Option<Estimate> {
        let family = self.quotients.subfamilies.family;
        let prepared: &Prepared = self.quotients.of(member)?;
        if !family.admits(&family.hole_values(member)) || is_ill_defined(prepared, member) {
            return None;
        }

        let colouring: &Colouring = prepared.quotient.colouring();
        let mut subject = Subject {
            prepared,
            member,
            valuation,
            variants: (0..colouring.states().len())
                .map(|state| colouring.variant_for(state, member))
                .collect(),
            weights: Vec::new(),
        };
        prepared.tape.evaluate(valuation, &mut subject.weights);
        self.work += subject.variants.len() + subject.weights.len();
        self.visits = None;

        let problem: &Problem = prepared.quotient.problem();
        let mut values = Vec::<f64>::new();
        let mut effects = Vec::<Option<ByOption>>::new();
        for (position, bad_side) in problem.bad_sides().enumerate() {
            let (value, own_effects) = self.quantity(&subject, position, bad_side)?;
            values.push(Some(value).filter(|value| !value.is_nan())?);
            effects.push(own_effects);
        }
        Some(Estimate {
            score: Score::new(problem, &values),
            values,
            effects: effects.into_iter().collect(),
        })
    }

    fn quantity(
        &mut self,
        subject: &Subject<'_>,
        position: usize,
        bad_side: Side,
    ) -> Option<Valued> {
        let problem: &Problem = subject.prepared.quotient.problem();
        let query: &Query = match problem.quantities().nth(position)? {
            Quantity::Query(query) => query,
            Quantity::Function(function) => {
                let no_effects = ByOption::zero(self.quotients.subfamilies.whole());
                let of_parameters: Valued = (subject.weights[function.index()], Some(no_effects));
                return self
                    .expression_over_holes(subject, position)
                    .unwrap_or(Some(of_parameters));
            }
        };

        if let Some(mut chain) = SteppedChain::new(query, subject) {
            let valued: Option<Valued> = if self.wants_effects {
                chain.with_effects(self.budget)
            } else {
                chain
                    .value(&mut self.visits, self.budget)
                    .map(|value| (value, None))
            };
            self.work += chain.work;
            return valued;
        }

        // For a chain either side gives the value, and this is the one that refutations solve too.
        let side: Side = if query.graph.is_deterministic() {
            bad_side.opposite()
        } else {
            query.direction.side()
        };
        if query.is_direct()
            && self.quotients.has_open_holes()
            && let Some(relaxed) = subject.prepared.relaxed(position, side, self.budget)
            && let Some(valued) = self.by_relaxation(relaxed, subject, bad_side)
        {
            return Some(valued);
        }

        let (value, work) = member_query::evaluate(query, subject, bad_side, self.budget)?;
        self.work += work;
        Some((value, None))
    }

    /// The outer `None` says that the quantity at this position is no expression over the holes.
    fn expression_over_holes(
        &self,
        subject: &Subject<'_>,
        position: usize,
    ) -> Option<Option<Valued>> {
        let problem: &Problem = subject.prepared.quotient.problem();
        let objective: usize = position.checked_sub(problem.specifications.len())?;
        let mut effects: ByOption = self.quotients.objective_effects.get(objective)?.clone()?;
        for (hole, &own) in subject.member.iter().enumerate() {
            let own_effect: f64 = effects[hole][own];
            effects[hole]
                .iter_mut()
                .for_each(|effect| *effect -= own_effect);
        }

        let value = self
            .quotients
            .subfamilies
            .expressions
            .objective_at(objective, subject.member);
        Some(value.map(|value| (to_f64(&value), Some(effects))))
    }

    /// The relaxation for a single member is that member itself.
    fn by_relaxation(
        &mut self,
        relaxed: &Relaxed,
        subject: &Subject<'_>,
        bad_side: Side,
    ) -> Option<Valued> {
        let colouring: &Colouring = subject.prepared.quotient.colouring();
        let mut variants: Vec<bool> = vec![false; colouring.variant_count()];
        for &variant in &subject.variants {
            variants[variant] = true;
        }

        let numbers = relaxed.numbers_at(subject.valuation)?;
        let request = Request {
            numbers: &numbers,
            variants: &variants,
            needs_all_states: self.wants_effects,
            start: None,
            budget: self.budget,
        };
        let mut solved: Solved<'_> = relaxed.solve(request, self.solver)?;
        self.work += solved.solver.work;
        let is_complement: bool = relaxed.relaxation.is_complement();
        let initial: usize = solved.outermost_initial(if is_complement {
            bad_side.opposite()
        } else {
            bad_side
        });

        let mut effects: Option<ByOption> = None;
        if self.wants_effects && solved.count_visits(initial).is_some() {
            effects = Some(effects_of_gains(&gains(&solved), colouring, subject.member));
        }
        Some((solved.value(initial), effects))
    }
}

/// For each variant, the change of the query's value if its state alone had it, to first order.
fn gains(solved: &Solved<'_>) -> Vec<f64> {
    let relaxed: &Relaxed = solved.relaxed;
    let task: MaskedTask<'_> = solved.task();
    let graph: &Graph = &relaxed.query().graph;
    let origins: &[usize] = relaxed.relaxation.origins();
    let sign: f64 = if relaxed.relaxation.is_complement() {
        -1.0
    } else {
        1.0
    };

    let mut gains: Vec<f64> = vec![0.0; relaxed.relaxation.colouring().variant_count()];
    for state in graph
        .states()
        .filter(|&state| graph.choices(state).len() > 1)
    {
        let visits: f64 = solved.solver.visits(&task, state);
        let mut best: Option<(usize, f64)> = None;
        for choice in graph.choices(state).filter(|_| visits > 0.0) {
            let mut value: f64 = solved.solver.value_of_choice(&task, choice);
            if let Some((variant, earlier)) = best
                && variant == origins[choice]
            {
                value = relaxed.side().extreme(earlier, value);
            }
            best = Some((origins[choice], value));
            gains[origins[choice]] = sign * visits * (value - solved.solver.value(&task, state));
        }
    }
    gains
}

/// The subfamily that has only this member.
pub(crate) fn only(whole: &Subfamily, member: &[usize]) -> Option<Subfamily> {
    let mut subfamily: Subfamily = whole.clone();
    for (hole, &own) in member.iter().enumerate() {
        subfamily = subfamily.narrowed(hole, |option| option == own)?;
    }
    Some(subfamily)
}

fn is_ill_defined(prepared: &Prepared, member: &[usize]) -> bool {
    prepared.has_ill_defined_variants
        && only(prepared.quotient.colouring().whole(), member)
            .is_some_and(|subfamily| prepared.quotient.reached(&subfamily) == Reached::IllDefined)
}
