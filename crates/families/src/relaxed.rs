//! Solves a relaxation for one subfamily, and has the kernel prove the result.
//!
//! The relaxation's scheduler works against the bound. If the members have a scheduler of their own
//! that helps the bound, the two play a game. That one *picks* a choice for each variant, and
//! improves its picks against the other's best response (Hoffman and Karp, 1966).

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use parasyn_checker::NodeValues;
use parasyn_kernel::family::{Relaxation, Subfamily, SubfamilyBound, SubfamilyWitness};
use parasyn_kernel::{
    Basis, Claim, Frame, Graph, Hull, InitialStates, Monomials, ONE_NODE, Query, Rows, Shape,
    Support, ZERO_NODE,
};
use parasyn_model::doubles::SideSign;
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Interval, Side};
use parasyn_problem::Problem;
use parasyn_solver::{
    LEAST_INFINITE_REWARD, MaskedBounds, MaskedMdp, MaskedSolver, MaskedStart, MaskedTask,
    RowNumbers,
};

use crate::settings::bounds::{MAX_PICK_ROUNDS, PICK_TOLERANCE};

/// The nodes of the kernel's witness begin with those of the two constants.
const FIRST_STATE_NODE: usize = ONE_NODE + 1;

/// A relaxation, with what all its solves share.
pub struct Relaxed {
    pub relaxation: Arc<Relaxation>,
    mdp: MaskedMdp,
    /// The kernel's rows, for the box around the domain.
    rows: Arc<Rows>,
    /// The numbers over that box.
    whole_numbers: Option<RowNumbers>,
    /// The shape of constant bounds.
    shape: Arc<Shape>,
}

/// What is to be solved.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// The numbers of the rows, from [`Relaxed::numbers`].
    pub numbers: &'a RowNumbers,
    /// For each variant, whether some member has it.
    pub variants: &'a [bool],
    /// Whether values are wanted for the states that no member reaches, too.
    pub needs_all_states: bool,
    /// The solution for a similar request.
    pub start: Option<&'a MaskedStart>,
    pub budget: &'a Budget,
}

/// The solution of a request.
pub struct Solved<'a> {
    pub relaxed: &'a Relaxed,
    pub solver: &'a mut MaskedSolver,
    request: Request<'a>,
    /// For each choice, whether it is allowed and picked.
    pub choices: Vec<bool>,
}

impl Relaxed {
    /// `None` if the budget runs out.
    pub fn new(
        relaxation: &Arc<Relaxation>,
        problem: &Problem,
        budget: &Budget,
    ) -> Option<Relaxed> {
        let ranges: &[Interval] = &problem.domain.ranges;
        let lifts: bool = !problem.domain.free.is_empty();
        let mdp = MaskedMdp::new(
            relaxation.system().query(),
            &problem.model.functions,
            lifts,
            budget,
        )
        .ok()?;
        Some(Relaxed {
            relaxation: Arc::clone(relaxation),
            whole_numbers: numbers_over(&mdp, ranges),
            mdp,
            rows: Rows::new(&Support::new(relaxation.system(), ranges).ok()?),
            shape: Shape::new(Monomials::new(0, vec![Vec::new()]).ok()?, Basis::Monomial),
        })
    }

    /// The relaxation as the kernel has it.
    pub fn query(&self) -> &Query {
        self.relaxation.system().query()
    }

    /// The side on which its value is bounded.
    pub fn side(&self) -> Side {
        self.query().direction.side()
    }

    /// The numbers of the rows over a box. `None` if they cannot be lifted there.
    pub fn numbers(&self, ranges: &[Interval]) -> Option<Cow<'_, RowNumbers>> {
        if ranges == self.rows.support().ranges() {
            return self.whole_numbers.as_ref().map(Cow::Borrowed);
        }
        numbers_over(&self.mdp, ranges).map(Cow::Owned)
    }

    /// The numbers of the rows at a valuation. `None` if some row is no distribution there.
    pub fn numbers_at(&self, valuation: &[f64]) -> Option<Cow<'_, RowNumbers>> {
        if valuation.is_empty() {
            return self.numbers(&[]);
        }
        self.mdp.numbers(valuation, valuation).map(Cow::Owned)
    }

    /// Turns a value of the query into one of the relaxation, or the other way round.
    pub fn converted(&self, value: f64) -> f64 {
        if self.relaxation.is_complement() {
            1.0 - value
        } else {
            value
        }
    }

    /// `None` if the solver fails.
    pub fn solve<'a>(
        &'a self,
        request: Request<'a>,
        solver: &'a mut MaskedSolver,
    ) -> Option<Solved<'a>> {
        let origins: &[usize] = self.relaxation.origins();
        let mut solved = Solved {
            relaxed: self,
            solver,
            request,
            choices: origins
                .iter()
                .map(|&variant| request.variants[variant])
                .collect(),
        };
        if !self.relaxation.has_picks() {
            solved.solve(request.start)?;
            return Some(solved);
        }

        // The game starts from the first choices, so that `verify` comes to the same picks.
        solved.request.needs_all_states = true;
        for choices in self.choices_by_variant() {
            solved.choices[choices.start + 1..choices.end].fill(false);
        }
        solved.solve(None)?;
        for _ in 0..MAX_PICK_ROUNDS {
            if !solved.improve_picks() {
                break;
            }
            let (start, work): (MaskedStart, usize) = (solved.solver.start(), solved.solver.work);
            solved.solve(Some(&start))?;
            solved.solver.work += work;
        }
        Some(solved)
    }

    /// The choices of each variant of each state.
    fn choices_by_variant(&self) -> Vec<Range<usize>> {
        let graph: &Graph = &self.query().graph;
        let mut groups = Vec::<Range<usize>>::new();
        for state in graph.states() {
            let mut first: usize = graph.choices(state).start;
            for same in self.relaxation.origins()[graph.choices(state)].chunk_by(PartialEq::eq) {
                groups.push(first..first + same.len());
                first += same.len();
            }
        }
        groups
    }
}

fn numbers_over(mdp: &MaskedMdp, ranges: &[Interval]) -> Option<RowNumbers> {
    let [lower, upper]: [Vec<f64>; 2] =
        Side::BOTH.map(|side| ranges.iter().map(|range| to_f64(range.end(side))).collect());
    mdp.numbers(&lower, &upper)
}

/// The solver's task for a request, with these choices.
fn task_of<'a>(relaxed: &'a Relaxed, request: Request<'a>, choices: &'a [bool]) -> MaskedTask<'a> {
    MaskedTask {
        mdp: &relaxed.mdp,
        numbers: request.numbers,
        allowed: choices,
        needs_all_states: request.needs_all_states,
        budget: request.budget,
    }
}

impl Solved<'_> {
    /// The task, with which the solver's results are read.
    pub fn task(&self) -> MaskedTask<'_> {
        task_of(self.relaxed, self.request, &self.choices)
    }

    fn solve(&mut self, start: Option<&MaskedStart>) -> Option<()> {
        self.solver
            .solve(&task_of(self.relaxed, self.request, &self.choices), start)
            .ok()
    }

    /// Picks for each variant the choice that helps the bound most. Returns whether any changed.
    fn improve_picks(&mut self) -> bool {
        let sign: f64 = self.relaxed.side().sign();
        let mut has_changed: bool = false;
        for choices in self.relaxed.choices_by_variant() {
            let Some(old) = choices.clone().find(|&choice| self.choices[choice]) else {
                continue;
            };

            let old_value: f64 = self.solver.value_of_choice(&self.task(), old);
            let mut to_beat: f64 = sign * old_value - PICK_TOLERANCE * old_value;
            let mut best: usize = old;
            for choice in choices {
                let signed_value: f64 = sign * self.solver.value_of_choice(&self.task(), choice);
                if signed_value < to_beat {
                    to_beat = signed_value;
                    best = choice;
                }
            }
            self.choices.swap(old, best);
            has_changed |= best != old;
        }
        has_changed
    }

    /// The initial state whose value in the relaxation lies farthest to this side.
    pub fn outermost_initial(&self, side: Side) -> usize {
        let task: MaskedTask<'_> = self.task();
        let signed_value = |state: &usize| side.sign() * self.solver.value(&task, *state);
        let initial = self.relaxed.query().initial.iter().copied();
        initial
            .max_by(|one, other| signed_value(one).total_cmp(&signed_value(other)))
            .unwrap_or(0)
    }

    /// The initial state that decides whether a claim holds in enough of them.
    pub fn deciding_initial(&self, states: InitialStates) -> usize {
        self.outermost_initial(match states {
            InitialStates::Every => self.relaxed.side(),
            InitialStates::Any => self.relaxed.side().opposite(),
        })
    }

    /// The value of the query in a state of the relaxation.
    pub fn value(&self, state: usize) -> f64 {
        let value: f64 = self.solver.value(&self.task(), state);
        if value >= LEAST_INFINITE_REWARD {
            f64::INFINITY
        } else {
            self.relaxed.converted(value)
        }
    }

    /// By how much the bound misses a claim. It is negative if the claim seems to hold.
    pub fn excess(&self, claim: Claim<'_>) -> f64 {
        let value: f64 = self
            .solver
            .value(&self.task(), self.deciding_initial(claim.states));
        self.relaxed.side().sign() * (value - self.relaxed.converted(to_f64(claim.threshold)))
    }

    /// Computes the expected visits from an initial state. `None` if the solver fails.
    pub fn count_visits(&mut self, initial: usize) -> Option<()> {
        self.solver
            .count_visits(&task_of(self.relaxed, self.request, &self.choices), initial)
            .ok()
    }

    /// A bound that shows the claim for the subfamily, whose variants must be those of the request.
    /// The inflations are tried in turn. The solution is left as it was.
    pub fn prove(
        &mut self,
        subfamily: &Subfamily,
        claim: Claim<'_>,
        inflations: &[f64],
    ) -> Option<Arc<SubfamilyBound>> {
        if self.excess(claim) > 0.0 {
            return None;
        }

        let solution: MaskedStart = self.solver.start();
        for &inflation in inflations {
            if let Some(bound) = self.prove_with(subfamily, claim, inflation) {
                return Some(Arc::new(bound));
            }
            self.solve(Some(&solution))?;
        }
        None
    }

    fn prove_with(
        &mut self,
        subfamily: &Subfamily,
        claim: Claim<'_>,
        inflation: f64,
    ) -> Option<SubfamilyBound> {
        let relaxed: &Relaxed = self.relaxed;
        let task: MaskedTask<'_> = task_of(relaxed, self.request, &self.choices);
        let MaskedBounds { bounds, ranks } = self.solver.inflate(&task, inflation).ok()?;

        let mut finite = Vec::<f64>::new();
        let mut nodes = Vec::<Option<usize>>::with_capacity(bounds.len());
        for bound in bounds {
            nodes.push(if bound == 0.0 {
                Some(ZERO_NODE)
            } else if bound == 1.0 {
                Some(ONE_NODE)
            } else if bound.is_finite() {
                finite.push(bound);
                Some(FIRST_STATE_NODE + finite.len() - 1)
            } else {
                None
            });
        }

        let witness = SubfamilyWitness {
            nodes,
            ranks,
            values: NodeValues::of_bounds(relaxed.side(), &finite).ok()?.values,
            picks: self.choices.clone(),
        };
        let frame = Frame {
            ranges: claim.ranges.to_vec(),
            axes: Vec::new(),
            shape: Arc::clone(&relaxed.shape),
            prefers_ranges: false,
        };
        let interrupt = || task.budget.check().is_err();
        let mut hull = Hull::new(&relaxed.rows, frame, &interrupt).ok()?;
        let bound = relaxed.relaxation.bound(subfamily, witness, &mut hull);
        let bound: SubfamilyBound = bound
            .inspect_err(|error| tracing::debug!(%error, inflation, "the kernel refuses a bound"))
            .ok()?;
        relaxed
            .relaxation
            .check_claim(subfamily, claim, &bound)
            .ok()?;
        Some(bound)
    }
}
