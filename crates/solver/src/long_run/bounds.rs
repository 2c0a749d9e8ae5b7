//! Candidate proofs for a long-run value, over a box or at one valuation.
//!
//! The *gain* of an end component is its long-run average reward. Let `r` and `w` be the rewards
//! and the rates for a unit of time. For any vector `h`, the *bias*, and any constant `γ`, if
//!
//! ```text
//! r + Σ w(t) (h(t) - h(s))  ≤  g + γ
//! ```
//!
//! holds in every state `s` of an end component, then its gain is at most `g + γ` (Odoni, 1969). A
//! proof gives a polynomial `g`, and a bias `h = U + ρ` with polynomials `U` and constants `ρ`.
//!
//! 1. `g` and `U` are the Taylor polynomials of the gain and the bias, under the policy that is
//!    best at the centre of the box.
//! 2. The *residual* of a *row*, one choice of a state, is `r + Σ w(t) (U(t) - U(s))`. An upper
//!    bound over the box on the residual minus `g` is the row's *residual bound*.
//! 3. The remainders `ρ` are the bias of the *remainder game*, and `γ` is its greatest gain. Its
//!    rewards are the residual bounds, and each rate may take any value that it has in the box.
//!
//! With several end components, the expected gain is then bounded by parameter lifting.
//!
//! A lower bound is found as an upper bound on the negated value. `g` and `U` keep their signs, but
//! step 2 bounds `g` minus the residual, and the bias is `h = ρ - U`.
//!
//! The *classes* of a box are the sets of states that get a gain of their own: its end components,
//! or the sets that serve instead if a transition may vanish in the box. Such a set is handled like
//! an end component, although it need not be one. The search then fails if it cannot lead all
//! states to the bottom SCC that it has picked.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use parasyn_kernel::Limit;
use parasyn_model::doubles::SideSign;
use parasyn_model::{Budget, FunctionId, FunctionTable, Interval, Side, StateId, Stop};
use parasyn_numerics::reduction::long_run::EndComponents;
use parasyn_numerics::taylor::{
    CappedBound, ClassBias, LongRun, Monomials, entry_limits, polynomial_limits,
};
use parasyn_problem::proof::{FeedbackValues, Shape, TaylorProof, Truncation};
use parasyn_problem::{Domain, Query};
use rustc_hash::FxHashMap;

use super::end_component::EndComponent;
use super::game::{GainGame, GainRules};
use crate::boxes::{BoxTask, ProvenBound, Wanted};
use crate::failure::Failure;
use crate::lifting::{LiftedBound, LiftedSolver};
use crate::settings::gain_bounds::{SOLVES_IN_A_GAME, WORK_OF_A_SOLVE};
use crate::taylor::{BoundRequest, ModelBounds, TaylorBounds, UnboundedMethod};

/// Bounds one long-run query over the boxes of a domain.
pub struct GainBounds<'a> {
    long_run: LongRun,
    domain: &'a Domain,
    /// A cache of the classes in the form that the games need. The key is the address of the
    /// `EndComponents`, which is never reused, because `long_run` keeps them alive.
    components: Mutex<FxHashMap<usize, Arc<Vec<EndComponent>>>>,
    budget: &'a Budget,
}

/// Bounds on the gains of all classes over one box.
struct Gains {
    classes: Arc<EndComponents>,
    /// For each class, a bound on its signed gain.
    bounds: Vec<CappedBound>,
    /// Their proof, which has nothing yet of the way into the classes.
    proof: TaylorProof,
    /// About how many multiplications they took.
    work: f64,
}

impl TaylorBounds for GainBounds<'_> {
    fn parameters(&self, ranges: &[Interval]) -> Vec<usize> {
        self.long_run.rates.parameters(ranges)
    }

    fn bounds(&self, request: &BoundRequest<'_>) -> Result<ModelBounds, Failure> {
        let BoxTask { ranges, side, .. } = *request.task;
        let gains: Gains = self.gains(ranges, side, request.shape)?;
        let mut by_polynomials: Option<ModelBounds> = None;
        if gains.bounds.len() > 1 && request.shape.degree > 0 {
            by_polynomials = self.by_polynomial_entry(&gains, request).ok();
        }

        // Where a cycle may lose its exits, the inflation of `by_lifted_entry` adds up without
        // limit.
        let may_vanish: bool = gains.classes.support.is_none();
        if may_vanish
            && gains.bounds.len() > 1
            && request.shape.axes.is_empty()
            && let Ok(found) = self.by_polynomial_entry(&gains, request)
        {
            return Ok(found);
        }

        let by_lifting = self.by_lifted_entry(gains, self.long_run.query.graph.initial(), side)?;
        Ok(match by_polynomials {
            Some(found) if sum_at_centre(&found.bounds) < sum_at_centre(&by_lifting.bounds) => {
                found
            }
            Some(_) | None => by_lifting,
        })
    }
}

impl<'a> GainBounds<'a> {
    /// For a long-run query whose functions are those of `table`.
    pub fn new(
        query: &Query,
        table: &FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> GainBounds<'a> {
        GainBounds {
            long_run: LongRun::new(query, table, domain),
            domain,
            components: Mutex::default(),
            budget,
        }
    }

    /// A proof for the states `roots`, if the domain is one valuation. `None` if none was found,
    /// which is logged with its reason.
    pub fn at_point(&self, side: Side, roots: &[StateId]) -> Option<Arc<TaylorProof>> {
        let gains: Result<Gains, Failure> = self.gains(&self.domain.ranges, side, Shape::CONSTANT);
        match gains.and_then(|gains| self.by_lifted_entry(gains, roots, side)) {
            Ok(found) => Some(Arc::new(found.proof)),
            Err(failure) => {
                tracing::debug!(?side, ?failure, "found no bound on the gain");
                None
            }
        }
    }

    /// For each class, an upper bound over the box `ranges` on its gain, or on the negated gain if
    /// `side` is `Lower`. `shape` gives the degree of the polynomials and their *axes*, the
    /// parameters that are their variables.
    fn gains(&self, ranges: &[Interval], side: Side, shape: Shape<'_>) -> Result<Gains, Failure> {
        let classes: Arc<EndComponents> = self.long_run.classes(ranges, side);
        let components: Arc<Vec<EndComponent>> = self.components_of(&classes)?;
        let mut search = BiasSearch {
            long_run: &self.long_run,
            bias: ClassBias::new(&self.long_run, &classes, ranges, shape)
                .ok_or(Failure::Unsupported)?,
            side,
            // Without axes, the polynomials would be constants from the centre of the box. If any
            // parameter varies, those do worse than `g = U = 0`, for which the remainder game is
            // parameter lifting.
            has_polynomials: !shape.axes.is_empty() || self.parameters(ranges).is_empty(),
            numbers: Vec::new(),
            budget: self.budget,
        };
        for component in components.iter() {
            search.add_component(component)?;
        }
        let BiasSearch {
            mut bias, numbers, ..
        } = search;
        // This computes `γ` from the numbers of the proof. Each class gets two bounds on its signed
        // gain: the polynomial `±g + γ`, and a constant from its rewards alone.
        let bounds: Vec<CappedBound> = bias.bounds(side, &numbers).ok_or(Failure::NoProof)?;

        // An estimate of the work: the linear solves of a game, and one more for each monomial.
        let solves: usize = SOLVES_IN_A_GAME + bias.rows.monomials.count();
        Ok(Gains {
            work: WORK_OF_A_SOLVE * (solves * bias.rows.edge_count()) as f64,
            classes,
            bounds,
            proof: TaylorProof {
                ranges: ranges.to_vec(),
                axes: shape.axes.to_vec(),
                degree: shape.degree,
                feedback: FeedbackValues::default(),
                biases: numbers,
                // `ClassBias` leaves the terms above the degree out of each product, and adds a
                // bound on them to the error. The checker must do the same.
                truncation: Truncation::Dropped,
                tolerance: None,
                has_polynomial_feedback: false,
            },
        })
    }

    /// The bounds of the `roots`. In the *entry query*, a run may stop in a class, and then earns a
    /// constant bound on its gain.
    fn by_lifted_entry(
        &self,
        gains: Gains,
        roots: &[StateId],
        side: Side,
    ) -> Result<ModelBounds, Failure> {
        let mut proof: TaylorProof = gains.proof;
        let bounds: Vec<CappedBound> =
            match self
                .long_run
                .entry(&gains.classes, &gains.bounds, side, roots)
            {
                Some((entry_query, table)) => {
                    // A run earns one limit. The factor leaves room for the inflation.
                    let limits: Vec<f64> = entry_limits(&gains.bounds, side);
                    let ceiling: f64 = 2.0 * limits.into_iter().fold(0.0, f64::max);
                    let solver = LiftedSolver::new(&entry_query, &table, self.domain, self.budget)
                        .with_ceiling(ceiling);
                    let lifted: LiftedBound = solver.try_bound(&proof.ranges, side)?;
                    proof.feedback = lifted.feedback;
                    let values = lifted.values.iter();
                    values
                        .map(|value| CappedBound::constant(side.sign() * value))
                        .collect()
                }
                // All classes have the same bound, or one has an infinite bound. The weakest bound
                // holds whichever class is reached.
                None => vec![CappedBound::outermost(gains.bounds); roots.len()],
            };
        Ok(ModelBounds {
            proof,
            bounds,
            // The proof is for this side only.
            opposite: None,
            work: gains.work,
        })
    }

    /// The bounds of the initial states, with polynomials for the gains and for the entry query.
    /// Without axes, this fails unless the bounds decide the task.
    fn by_polynomial_entry(
        &self,
        gains: &Gains,
        request: &BoundRequest<'_>,
    ) -> Result<ModelBounds, Failure> {
        let BoundRequest { task, shape, .. } = *request;
        let limits: Vec<Limit> =
            polynomial_limits(&gains.bounds, task.side).ok_or(Failure::NotFinite)?;
        let monomials: Monomials =
            Monomials::new(shape.axes.len(), shape.degree).ok_or(Failure::Unsupported)?;
        let (entry_query, table) = self.long_run.polynomial_entry(
            &gains.classes,
            &limits,
            &monomials,
            shape.axes,
            task.ranges,
        );

        // Outside the box, a limit may be negative.
        let domain: Domain = self.domain.within(task.ranges);
        let method =
            UnboundedMethod::new(&entry_query, &table, &domain, Wanted::Verdict, self.budget);
        let proven: Arc<ProvenBound> = if shape.axes.is_empty() {
            method.constant_bound(task)?
        } else {
            method.polynomial_bound(task, shape)?
        };
        let mut bounds = Vec::<CappedBound>::new();
        for polynomial in &proven.polynomials {
            bounds.push(CappedBound {
                polynomial: Some(polynomial.clone().ok_or(Failure::NotFinite)?),
                cap: f64::INFINITY,
            });
        }
        Ok(ModelBounds {
            proof: TaylorProof {
                feedback: proven.proof.feedback.clone(),
                has_polynomial_feedback: true,
                ..gains.proof.clone()
            },
            bounds,
            opposite: None,
            work: gains.work,
        })
    }

    /// The graph of each class, from the cache if possible.
    fn components_of(&self, classes: &Arc<EndComponents>) -> Result<Arc<Vec<EndComponent>>, Stop> {
        let key: usize = Arc::as_ptr(classes).addr();
        let mut cache = self
            .components
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = cache.get(&key) {
            return Ok(Arc::clone(known));
        }
        let components = Arc::new(EndComponent::all_of(
            &self.long_run.query.graph,
            classes,
            self.budget,
        )?);
        cache.insert(key, Arc::clone(&components));
        Ok(components)
    }
}

/// The sum of some bounds at the centre of their box.
fn sum_at_centre(bounds: &[CappedBound]) -> f64 {
    let at_centre = bounds.iter().map(|bound| match &bound.polynomial {
        Some(polynomial) => polynomial.coefficients[0],
        None => bound.cap,
    });
    at_centre.sum()
}

/// The search for the gains and biases of one proof.
struct BiasSearch<'a> {
    long_run: &'a LongRun,
    /// The rows over the box, and the polynomials `U` so far.
    bias: ClassBias<'a>,
    side: Side,
    /// If false, `g` and `U` stay 0.
    has_polynomials: bool,
    /// What the proof stores for each component: the coefficients of `g`, and then for each state
    /// those of `U`, and `ρ`.
    numbers: Vec<f64>,
    budget: &'a Budget,
}

impl BiasSearch<'_> {
    /// Finds the numbers of one component, and appends them.
    fn add_component(&mut self, component: &EndComponent) -> Result<(), Failure> {
        let query: &Query = &self.long_run.query;
        // An upper bound on a maximum, or a lower bound on a minimum, must hold for every row.
        // Otherwise it must hold for just one row of each state.
        let needs_every_row: bool = query.direction.side() == self.side;
        let mut game = GainGame::default();

        // If one row of each state is enough, the best rows at the centre are taken, and the
        // remainder game must keep them. Otherwise that game chooses the rows too, so that its gain
        // covers all of them.
        let needs_policy: bool = !needs_every_row && !query.graph.is_deterministic();
        if self.has_polynomials || needs_policy {
            self.solve_at_centre(component, &mut game)?;
        }

        let mut gain: Vec<f64> = vec![0.0; self.bias.rows.monomials.count()];
        if self.has_polynomials {
            for order in 0..=self.bias.rows.monomials.degree {
                self.add_order(component, &mut game, &mut gain, order)?;
            }
        }
        self.solve_remainders(component, &mut game, &gain, needs_every_row)?;

        self.numbers.extend(&gain);
        for (&state, &remainder) in component.states.iter().zip(&game.bias) {
            self.numbers
                .extend(&self.bias.polynomials.of(state)[..gain.len()]);
            self.numbers.push(remainder);
        }
        Ok(())
    }

    /// Finds the scheduler's best policy at the centre of the box.
    fn solve_at_centre(
        &self,
        component: &EndComponent,
        game: &mut GainGame,
    ) -> Result<(), Failure> {
        // The game maximises, so the rewards are negated for a minimising scheduler.
        let sign: f64 = self.long_run.query.direction.side().sign();
        let rate_ranges: Vec<[f64; 2]> = self
            .rates(component)
            .map(|rate| [self.bias.rows.centre(rate); 2])
            .collect();
        let rewards: Vec<f64> = component
            .choices
            .iter()
            .map(|&choice| sign * self.bias.rows.centre(self.long_run.rates.rewards[choice]))
            .collect();
        game.solve(GainRules {
            component,
            rate_ranges: &rate_ranges,
            rewards: &rewards,
            // The game is to find the best policy, and not only to evaluate the present one.
            may_change_rows: true,
            budget: self.budget,
        })
    }

    /// Finds the coefficients of total degree `order` in `gain` and in `U`, given those of lower
    /// degrees. For each monomial they are the gain and the bias of the chain at the centre, whose
    /// rewards are the coefficients of that monomial in the residuals so far. `game` must hold that
    /// chain, as [`BiasSearch::solve_at_centre`] leaves it.
    fn add_order(
        &mut self,
        component: &EndComponent,
        game: &mut GainGame,
        gain: &mut [f64],
        order: usize,
    ) -> Result<(), Failure> {
        // There is one column for each monomial, with an entry for each *member*: a state of the
        // component, by its position in it.
        let monomials: Range<usize> = self.bias.rows.monomials.of_order(order);
        let mut columns: Vec<Vec<f64>> =
            vec![Vec::with_capacity(component.size()); monomials.len()];
        for member in 0..component.size() {
            // The error of this polynomial counts only later, in the residual bounds.
            let (residual, _error) = self.bias.residual(component.choices[game.row(member)]);
            for (column, &term) in columns.iter_mut().zip(&residual[monomials.clone()]) {
                column.push(term);
            }
        }

        // Each solve overwrites the rewards in the column with their bias.
        for (monomial, column) in monomials.clone().zip(&mut columns) {
            gain[monomial] = game.solve_for_rewards(component, column, self.budget)?;
        }

        for (member, &state) in component.states.iter().enumerate() {
            let mut coefficients: Vec<f64> =
                self.bias.polynomials.of(state)[..monomials.start].to_vec();
            coefficients.extend(columns.iter().map(|column| column[member]));
            self.bias.polynomials.set(state, &coefficients);
        }
        Ok(())
    }

    /// Solves the remainder game, whose bias is `ρ`. Unless it `may_change_rows`, each state keeps
    /// the row that it has in `game`.
    fn solve_remainders(
        &mut self,
        component: &EndComponent,
        game: &mut GainGame,
        gain: &[f64],
        may_change_rows: bool,
    ) -> Result<(), Failure> {
        let rate_ranges: Vec<[f64; 2]> = self
            .rates(component)
            .map(|rate| self.bias.rows.range(rate))
            .collect();
        let residual_bounds: Vec<f64> = component
            .choices
            .iter()
            .map(|&choice| self.bias.residual_bound(choice, gain, self.side))
            .collect();
        game.solve(GainRules {
            component,
            rate_ranges: &rate_ranges,
            rewards: &residual_bounds,
            may_change_rows,
            budget: self.budget,
        })
    }

    /// The rate of each edge of a component. Each row there has an extra last edge that is no
    /// transition. Its entry means nothing, and the games do not use it.
    fn rates(&self, component: &EndComponent) -> impl Iterator<Item = FunctionId> {
        let rates: &[FunctionId] = self.long_run.rates.graph.functions();
        component
            .transitions
            .iter()
            .map(move |&transition| rates[transition as usize])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{MACHINE, attempt, range, task};

    /// The availability `1 / (1 + p)` lies between 0.8 and 2/3.
    #[test]
    fn availability_is_bounded_on_both_sides_and_no_further() {
        let ranges = range("0.25", "0.5");
        let is_proven = |side, threshold| {
            attempt(MACHINE, "S>=0 [up]", &task(&ranges, side, threshold))
                .0
                .is_some()
        };
        assert!(is_proven(Side::Upper, 0.801) && is_proven(Side::Lower, 0.666));
        assert!(!is_proven(Side::Upper, 0.799) && !is_proven(Side::Lower, 0.667));
    }
}
