//! Candidate proofs for a long-run value over a box, or at a valuation.
//!
//! The bias's Taylor polynomial follows the best policy at the centre. What it leaves of each row's equation is a charge,
//! and the remainders are the bias of a second game, over those charges and the ranges of the rates.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::{Budget, FunctionId, FunctionTable, Interval, Side};
use parasyn_problem::long_run::Classes;
use parasyn_problem::proof::{BoxProof, FeedbackValues, TaylorProof, Truncation};
use parasyn_problem::taylor::{CappedBound, ClassBias, LongRun};
use parasyn_problem::{Domain, Query};
use rustc_hash::FxHashMap;

use crate::boxes::task::BoxBound;
use crate::lifting::solver::LiftedSolver;
use crate::long_run::end_component::ClassSystem;
use crate::long_run::game::{Game, Rules};
use crate::taylor::rising_degree::{Expands, Found};

/// A solve takes about this many multiplications for each edge, and a game about this many solves.
const WORK_OF_A_SOLVE: f64 = 30.0;
const SOLVES_IN_A_GAME: usize = 6;

pub struct GainBounds<'a> {
    long_run: LongRun,
    domain: &'a Domain,
    /// Keyed by the address of the classes, which `long_run` keeps.
    systems: Mutex<FxHashMap<usize, Arc<Vec<ClassSystem>>>>,
    budget: &'a Budget,
}

impl<'a> GainBounds<'a> {
    pub fn new(
        query: &Query,
        table: &FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> GainBounds<'a> {
        GainBounds {
            long_run: LongRun::new(query, table, domain),
            domain,
            systems: Mutex::default(),
            budget,
        }
    }

    /// A proof for the `roots`, for a domain that is one valuation.
    pub fn at_point(&self, side: Side, roots: &[u32]) -> Option<Arc<TaylorProof>> {
        Some(Arc::new(
            self.find(&self.domain.ranges, side, (&[], 0), roots)?.proof,
        ))
    }

    fn find(
        &self,
        ranges: &[Interval],
        side: Side,
        (axes, degree): (&[usize], usize),
        roots: &[u32],
    ) -> Option<Found> {
        let classes: Arc<Classes> = self.long_run.classes(ranges);
        let systems: Arc<Vec<ClassSystem>> = self.systems(&classes)?;
        let mut bias: ClassBias<'_> =
            ClassBias::new(&self.long_run, &classes, ranges, (axes, degree))?;
        // Over a box, a bias from its centre alone is worse than none: the second game is then lifting.
        let is_curved: bool = !axes.is_empty() || self.parameters(ranges).is_empty();
        let mut biases: Vec<f64> = Vec::new();
        for (system, members) in systems.iter().zip(&classes.members) {
            self.add_class((system, members), &mut bias, (side, is_curved), &mut biases)?;
        }
        let gains: Vec<CappedBound> = bias.bounds(side, &biases)?;
        let (bounds, feedback): (Vec<CappedBound>, FeedbackValues<f64>) =
            match self.long_run.entry(&classes, &gains, side, roots) {
                None => (
                    vec![CappedBound::outermost(gains); roots.len()],
                    FeedbackValues::default(),
                ),
                Some((entry, table)) => {
                    let lifted: BoxBound =
                        LiftedSolver::new(&entry, &table, self.domain, self.budget)
                            .bound(ranges, side)?;
                    let BoxProof::Lifting(feedback) = lifted.proof else {
                        return None;
                    };
                    (
                        lifted
                            .values
                            .iter()
                            .map(|value| CappedBound::flat(side.sign() * value))
                            .collect(),
                        feedback,
                    )
                }
            };
        let solves: usize = SOLVES_IN_A_GAME + bias.rows.monomials.count();
        Some(Found {
            proof: TaylorProof {
                ranges: ranges.to_vec(),
                axes: axes.to_vec(),
                degree,
                feedback,
                biases,
                excess: Truncation::Dropped,
            },
            bounds,
            opposite: None,
            work: WORK_OF_A_SOLVE * (solves * bias.rows.edge_count()) as f64,
        })
    }

    fn systems(&self, classes: &Arc<Classes>) -> Option<Arc<Vec<ClassSystem>>> {
        let (key, mut known) = (
            Arc::as_ptr(classes).addr(),
            self.systems.lock().unwrap_or_else(PoisonError::into_inner),
        );
        if let Some(systems) = known.get(&key) {
            return Some(Arc::clone(systems));
        }
        let systems: Vec<ClassSystem> =
            ClassSystem::all_of(&self.long_run.query.graph, classes, self.budget).ok()?;
        Some(Arc::clone(known.entry(key).or_insert(Arc::new(systems))))
    }

    /// Appends the numbers of one class.
    fn add_class(
        &self,
        (system, members): (&ClassSystem, &[u32]),
        bias: &mut ClassBias<'_>,
        (side, is_curved): (Side, bool),
        numbers: &mut Vec<f64>,
    ) -> Option<()> {
        let (LongRun { query, rates, .. }, budget) = (&self.long_run, self.budget);
        let rate =
            |&transition: &u32| -> FunctionId { rates.graph.functions()[transition as usize] };
        let (mut game, is_free): (Game, bool) = (Game::default(), query.direction.side() == side);
        if is_curved || !(is_free || query.graph.is_deterministic()) {
            let centres: Vec<[f64; 2]> = system
                .transitions
                .iter()
                .map(|each| [bias.rows.centre(rate(each)); 2])
                .collect();
            let reward = |&choice: &u32| {
                query.direction.side().sign() * bias.rows.centre(rates.rewards[choice as usize])
            };
            let residual_bounds: Vec<f64> = system.choices.iter().map(reward).collect();
            game.solve(Rules {
                system,
                ranges: &centres,
                residual_bounds: &residual_bounds,
                is_free: true,
                budget,
            })?;
        }
        let mut gain: Vec<f64> = vec![0.0; bias.rows.monomials.count()];
        for order in (0..=bias.rows.monomials.degree).filter(|_| is_curved) {
            self.add_order((system, members), bias, (&mut game, &mut gain), order)?;
        }

        let ranges: Vec<[f64; 2]> = system
            .transitions
            .iter()
            .map(|each| bias.rows.range(rate(each)))
            .collect();
        let residual_bounds: Vec<f64> = system
            .choices
            .iter()
            .map(|&choice| bias.residual_bound(choice as usize, &gain, side))
            .collect();
        game.solve(Rules {
            system,
            ranges: &ranges,
            residual_bounds: &residual_bounds,
            is_free,
            budget,
        })?;
        numbers.extend(&gain);
        for (&state, &remainder) in members.iter().zip(&game.bias) {
            numbers.extend(
                bias.polynomials.of(state as usize)[..gain.len()]
                    .iter()
                    .chain([&remainder]),
            );
        }
        Some(())
    }

    /// The coefficients of one total degree solve the equations at the centre, for what the lower ones leave.
    fn add_order(
        &self,
        (system, members): (&ClassSystem, &[u32]),
        bias: &mut ClassBias<'_>,
        (game, gain): (&mut Game, &mut [f64]),
        order: usize,
    ) -> Option<()> {
        let monomials = bias.rows.monomials.of_order(order);
        let mut columns: Vec<Vec<f64>> = vec![Vec::with_capacity(members.len()); monomials.len()];
        for member in 0..members.len() {
            let residual: &[f64] = bias.residual(system.choices[game.row(member)] as usize).0;
            columns
                .iter_mut()
                .zip(&residual[monomials.clone()])
                .for_each(|(column, own)| column.push(*own));
        }
        for (monomial, column) in monomials.clone().zip(&mut columns) {
            gain[monomial] = game.respond(system, column, self.budget)?;
        }
        for (member, &state) in members.iter().enumerate() {
            let mut own: Vec<f64> = bias.polynomials.of(state as usize)[..monomials.start].to_vec();
            own.extend(columns.iter().map(|column| column[member]));
            bias.polynomials.set(state as usize, &own);
        }
        Some(())
    }
}

impl Expands for GainBounds<'_> {
    fn parameters(&self, ranges: &[Interval]) -> Vec<usize> {
        self.long_run.rates.parameters(ranges)
    }

    fn expand(&self, ranges: &[Interval], side: Side, shape: (&[usize], usize)) -> Option<Found> {
        self.find(ranges, side, shape, self.long_run.query.graph.initial())
    }
}
