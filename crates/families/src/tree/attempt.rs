//! One claim that may decide a block, and the tests of it on a quotient.

use std::sync::Arc;

use parasyn_findings::kernel_table;
use parasyn_kernel::family::{Subfamily, SubfamilyBound};
use parasyn_kernel::{Claim, check_function};
use parasyn_model::doubles::SideSign;
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionId, Interval, Tape};
use parasyn_problem::{Quantity, Specification};
use parasyn_solver::{MaskedSolver, MaskedStart, RowNumbers};
use parasyn_verifier::subfamilies::{Leaf, satisfaction, violation};

use super::losses::Losses;
use crate::quotients::{Prepared, centre};
use crate::relaxed::{Relaxed, Request, Solved};
use crate::settings::bounds::INFLATIONS;

/// A claim about one quantity.
pub struct Attempt<'a> {
    /// The position of the quantity.
    pub quantity: usize,
    pub claim: Claim<'a>,
    /// The leaf that the claim proves. `Safe` needs the claims for all specifications.
    pub leaf: Leaf,
    /// By how much the bound over the box misses the claim, if that is known.
    pub excess: Option<f64>,
    /// The same at the centre of the box.
    pub central_excess: Option<f64>,
}

/// Tests claims about one block.
pub struct Tester<'a> {
    pub prepared: &'a Prepared,
    pub subfamily: &'a Subfamily,
    /// For each variant, whether some member has it.
    pub variants: Vec<bool>,
    /// The solutions for the block's parent, as [`Attempt::slot`] numbers them.
    pub starts: &'a [Option<MaskedStart>],
    /// Those for the block itself.
    pub solutions: Vec<Option<MaskedStart>>,
    pub losses: Losses<'a>,
    pub solver: &'a mut MaskedSolver,
    pub budget: &'a Budget,
    pub work: usize,
}

/// A claim that is proven. One about a function of the parameters needs no bound.
pub struct Proven(pub Option<Arc<SubfamilyBound>>);

impl<'a> Attempt<'a> {
    /// That the specification on a quantity holds, if the leaf is `Safe`, and else that it fails.
    pub fn new(
        quantity: usize,
        specification: &'a Specification,
        leaf: Leaf,
        ranges: &'a [Interval],
    ) -> Attempt<'a> {
        Attempt {
            quantity,
            claim: match leaf {
                Leaf::Safe => satisfaction(specification, ranges),
                _ => violation(specification, ranges),
            },
            leaf,
            excess: None,
            central_excess: None,
        }
    }

    /// A number that differs for any two attempts on a block.
    fn slot(&self) -> usize {
        2 * self.quantity + usize::from(self.leaf == Leaf::Safe)
    }

    fn is_over_a_point(&self) -> bool {
        self.claim.ranges.iter().all(Interval::is_point)
    }
}

impl<'a> Tester<'a> {
    /// Tries to prove the claim all over its box. If that is a point, a failure adds its losses.
    pub fn test(&mut self, attempt: &mut Attempt<'_>) -> Option<Proven> {
        if let Some(function) = self.function_of(attempt) {
            let table = kernel_table(&self.prepared.quotient.problem().model.functions).ok()?;
            return check_function(&table, function, attempt.claim)
                .is_ok()
                .then_some(Proven(None));
        }

        let relaxed: &Relaxed = self.relaxed(attempt)?;
        let numbers = relaxed.numbers(attempt.claim.ranges)?;
        let request: Request<'_> =
            request(&numbers, &self.variants, self.starts, attempt, self.budget);
        let mut solved: Solved<'_> = relaxed.solve(request, self.solver)?;
        attempt.excess = Some(solved.excess(attempt.claim));
        let bound: Option<Arc<SubfamilyBound>> =
            solved.prove(self.subfamily, attempt.claim, &INFLATIONS);
        self.work += solved.solver.work;
        if bound.is_some() {
            return Some(Proven(bound));
        }

        self.solutions
            .resize(self.solutions.len().max(attempt.slot() + 1), None);
        self.solutions[attempt.slot()] = Some(solved.solver.start());
        if attempt.is_over_a_point() {
            add_losses(&mut solved, attempt, &mut self.losses);
        }
        None
    }

    /// Adds the losses of a failed attempt at the centre of its box, unless that is a point.
    pub fn test_centre(&mut self, attempt: &mut Attempt<'_>) -> Option<()> {
        if attempt.is_over_a_point() {
            return None;
        }
        let valuation: Vec<f64> = centre(attempt.claim.ranges);
        if let Some(function) = self.function_of(attempt) {
            let tape = Tape::of(&self.prepared.quotient.problem().model.functions, function);
            let (value, _) = tape.value_and_gradient(&valuation);
            attempt.central_excess = Some(
                attempt.claim.relation.side().sign() * (value - to_f64(attempt.claim.threshold)),
            );
            return Some(());
        }

        let relaxed: &Relaxed = self.relaxed(attempt)?;
        let numbers = relaxed.numbers_at(&valuation)?;
        let request: Request<'_> =
            request(&numbers, &self.variants, self.starts, attempt, self.budget);
        let mut solved: Solved<'_> = relaxed.solve(request, self.solver)?;
        self.work += solved.solver.work;
        add_losses(&mut solved, attempt, &mut self.losses);
        Some(())
    }

    /// The quantity of an attempt, if it is a function of the real parameters.
    pub fn function_of(&self, attempt: &Attempt<'_>) -> Option<FunctionId> {
        match self
            .prepared
            .quotient
            .problem()
            .quantities()
            .nth(attempt.quantity)?
        {
            Quantity::Function(function) => Some(*function),
            Quantity::Query(_) => None,
        }
    }

    fn relaxed(&self, attempt: &Attempt<'_>) -> Option<&'a Relaxed> {
        self.prepared
            .relaxed(attempt.quantity, attempt.claim.relation.side(), self.budget)
    }
}

fn request<'a>(
    numbers: &'a RowNumbers,
    variants: &'a [bool],
    starts: &'a [Option<MaskedStart>],
    attempt: &Attempt<'_>,
    budget: &'a Budget,
) -> Request<'a> {
    Request {
        numbers,
        variants,
        needs_all_states: false,
        start: starts.get(attempt.slot()).and_then(Option::as_ref),
        budget,
    }
}

/// Notes the excess of a solution at one valuation, and adds its losses.
fn add_losses(solved: &mut Solved<'_>, attempt: &mut Attempt<'_>, losses: &mut Losses<'_>) {
    let excess: f64 = solved.excess(attempt.claim);
    attempt.central_excess = Some(excess);
    if solved
        .count_visits(solved.deciding_initial(attempt.claim.states))
        .is_some()
    {
        losses.add(solved, excess.abs().max(f64::MIN_POSITIVE));
    }
}

impl Prepared {
    /// Whether the bounds over the whole quotient say that each member meets a specification. It is
    /// then pointless to seek its violation in any subfamily.
    pub fn always_meets(
        &self,
        position: usize,
        solver: &mut MaskedSolver,
        budget: &Budget,
    ) -> bool {
        *self.always_holds[position].get_or_init(|| {
            let problem = self.quotient.problem();
            let claim: Claim<'_> =
                satisfaction(&problem.specifications[position], &problem.domain.ranges);
            let Some(relaxed) = self.relaxed(position, claim.relation.side(), budget) else {
                return false;
            };
            let Some(numbers) = relaxed.numbers(claim.ranges) else {
                return false;
            };
            let request = Request {
                numbers: &numbers,
                variants: &vec![true; self.graph().state_count()],
                needs_all_states: false,
                start: None,
                budget,
            };
            relaxed.solve(request, solver).is_some_and(|solved| {
                claim
                    .relation
                    .holds(&(claim.relation.side().sign() * solved.excess(claim)), &0.0)
            })
        })
    }
}
