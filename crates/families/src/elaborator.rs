//! The bounds for a tree that comes from a certificate, which stores no numbers.

use std::sync::Arc;

use parasyn_kernel::family::SubfamilyBound;
use parasyn_model::Budget;
use parasyn_solver::{MaskedSolver, MaskedStart};
use parasyn_verifier::subfamilies::{Quotient, SubfamilyElaborator, SubfamilyTask};
use rayon::prelude::*;

use crate::relaxed::{Relaxed, Request, Solved};
use crate::settings::bounds::{INFLATIONS, LEAVES_IN_A_ROW, SPARE_INFLATIONS};

/// Solves the relaxation at each leaf.
#[derive(Clone, Copy, Debug)]
pub struct LeafSolver;

impl SubfamilyElaborator for LeafSolver {
    fn bounds(
        &self,
        quotient: &Quotient,
        tasks: &[SubfamilyTask<'_>],
        budget: &Budget,
    ) -> Vec<Option<Arc<SubfamilyBound>>> {
        let mut bounds: Vec<Option<Arc<SubfamilyBound>>> = vec![None; tasks.len()];
        let mut waiting: Vec<usize> = (0..tasks.len()).collect();
        while let Some(&first) = waiting.first() {
            let relaxation = tasks[first].relaxation;
            let (own, others): (Vec<usize>, Vec<usize>) = waiting
                .iter()
                .partition(|&&position| Arc::ptr_eq(tasks[position].relaxation, relaxation));
            waiting = others;

            let Some(relaxed) = Relaxed::new(relaxation, quotient.problem(), budget) else {
                continue;
            };
            let proven: Vec<Option<Arc<SubfamilyBound>>> = own
                .par_chunks(LEAVES_IN_A_ROW)
                .flat_map_iter(|positions| prove_in_a_row(&relaxed, tasks, positions, budget))
                .collect();
            for (position, bound) in own.into_iter().zip(proven) {
                bounds[position] = bound;
            }
        }
        bounds
    }
}

/// The bounds for the tasks at these positions. Neighbouring leaves have similar policies.
fn prove_in_a_row(
    relaxed: &Relaxed,
    tasks: &[SubfamilyTask<'_>],
    positions: &[usize],
    budget: &Budget,
) -> Vec<Option<Arc<SubfamilyBound>>> {
    let mut solver = MaskedSolver::default();
    let mut start: Option<MaskedStart> = None;
    let mut bounds = Vec::<Option<Arc<SubfamilyBound>>>::new();
    for &position in positions {
        let bound = prove(
            relaxed,
            &tasks[position],
            start.as_ref(),
            &mut solver,
            budget,
        );
        start = bound.is_some().then(|| solver.start());
        bounds.push(bound);
    }
    bounds
}

fn prove(
    relaxed: &Relaxed,
    task: &SubfamilyTask<'_>,
    start: Option<&MaskedStart>,
    solver: &mut MaskedSolver,
    budget: &Budget,
) -> Option<Arc<SubfamilyBound>> {
    budget.check().ok()?;
    let numbers = relaxed.numbers(task.claim.ranges)?;
    let variants: Vec<bool> = relaxed
        .relaxation
        .colouring()
        .allowed_variants(task.subfamily);
    let request = Request {
        numbers: &numbers,
        variants: &variants,
        needs_all_states: false,
        start,
        budget,
    };
    let mut solved: Solved<'_> = relaxed.solve(request, solver)?;
    solved.prove(
        task.subfamily,
        task.claim,
        &[&INFLATIONS[..], &SPARE_INFLATIONS].concat(),
    )
}
