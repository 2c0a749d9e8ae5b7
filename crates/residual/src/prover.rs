//! Makes the witnesses for one system with a time bound, over any of its boxes.

use std::sync::{Arc, OnceLock};

use parasyn_kernel as kernel;
use parasyn_kernel::time::{Ctmc, CtmcWitness};
use parasyn_kernel::{Support, System};
use parasyn_model::{Budget, Interval};
use parasyn_problem::proof::Tolerance;

use crate::failure::NoResidual;
use crate::graph::fixed_states;
use crate::pieces::{Piece, PieceSearch, Proven};
use crate::settings::LANES;
use crate::structure::Structure;

/// A system with a time bound, and what its boxes share.
#[derive(Debug)]
pub struct Prover {
    system: Arc<System>,
    structure: OnceLock<Structure>,
}

impl Prover {
    /// Prepares nothing until it is needed.
    pub fn new(system: &Arc<System>) -> Prover {
        Prover {
            system: Arc::clone(system),
            structure: OnceLock::new(),
        }
    }

    /// The system over a box, with all states fixed whose value the graph shows.
    pub fn ctmc(&self, ranges: &[Interval], witness: &CtmcWitness) -> kernel::Result<Ctmc> {
        let mut ctmc = Ctmc::new(&Support::new(&self.system, ranges)?, witness)?;
        for position in 0..ctmc.phases().len() {
            ctmc.fix(position, &fixed_states(&ctmc, position))?;
        }
        Ok(ctmc)
    }

    /// A proof by a residual for a `ctmc` of this system. It is given up once it has taken about
    /// `max_work` multiplications. `observe` gets each piece that the kernel has accepted.
    pub fn by_residual<'c>(
        &self,
        ctmc: &'c Ctmc,
        tolerance: Tolerance,
        max_work: f64,
        budget: &Budget,
        observe: &mut dyn FnMut(Piece<'_>),
    ) -> Result<Proven<'c>, NoResidual> {
        let graph: &kernel::Graph = &self.system.query().graph;
        let structure: &Structure = self.structure.get_or_init(|| Structure::new(graph));
        let search = PieceSearch::new(ctmc, structure, tolerance, max_work, budget)?;
        let outcome: Result<Proven<'c>, NoResidual> = match ctmc.terms().list().len() {
            1 => search.run::<1>(observe),
            _ => search.run::<LANES>(observe),
        };
        if let Err(reason) = &outcome {
            tracing::debug!(?reason, "found no proof by a residual");
            // The kernel does not know which limit has interrupted it.
            budget.check()?;
        }
        outcome
    }
}
