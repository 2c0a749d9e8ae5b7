//! What is tried on a box of a transient or long-run query: an inherited bound, lifting, a polynomial of low degree, and
//! then one of the degree that this suggests.

use std::sync::Arc;

use parasyn_model::{Interval, Side};
use parasyn_problem::proof::{BoxProof, TaylorProof};
use parasyn_problem::taylor::{BoxPolynomial, CappedBound, monomial_count};

use crate::boxes::method::{BoxMethod, BoxNotes, Wanted};
use crate::boxes::parent_bounds::{Enclosing, FEW_PARTS, MANY_PARTS, MAX_REFINEMENT, scores};
use crate::boxes::task::{BoxBound, BoxTask};

const PILOT_DEGREE: usize = 2;
/// With few axes, a pilot of up to this degree and size costs little more.
const CHEAP_DEGREE: usize = 4;
const CHEAP_COEFFICIENTS: usize = 16;
/// Beyond these, a split gains more than a degree for the same work.
const MAX_DEGREE: usize = 6;
const MAX_COEFFICIENTS: usize = 56;
/// With many axes, a lower degree may have as many as a proof allows.
const MAX_PILOT_COEFFICIENTS: usize = 132;
/// Terms that shrink more slowly than this from one degree to the next call for a split instead.
const MAX_RATE: f64 = 1.0;
const MAX_PAUSE: f64 = 2.0;
/// Lifting through many steps is loose, so it gets only this many splits before a polynomial is tried.
const SHORT_PAUSE: u8 = 1;
/// On a border, the band between the bounds should be this share of what the value varies in the smallest boxes.
const SHARE_OF_VARIATION: f64 = 0.25;
/// The transitions that take about a tenth of a second.
const DEAR: usize = 2_000_000;
/// The multiplications that take some milliseconds, in which a hundred boxes are split.
const WORTH_MANY_SPLITS: f64 = 3e6;
/// A transition of a lifting takes as long as this many multiplications.
const WORK_OF_A_TRANSITION: f64 = 30.0;

/// Bounds a query over a box by polynomials of any degree.
pub trait Expands: Sync {
    /// Those that matter and vary in the box, sorted.
    fn parameters(&self, ranges: &[Interval]) -> Vec<usize>;

    fn expand(&self, ranges: &[Interval], side: Side, shape: (&[usize], usize)) -> Option<Found>;
}

pub struct Found {
    pub proof: TaylorProof,
    /// For each initial state, an upper bound on the value times the side's sign.
    pub bounds: Vec<CappedBound>,
    /// The same for the other side, if the proof serves both.
    pub opposite: Option<Vec<CappedBound>>,
    /// In multiplications.
    pub work: f64,
}

pub struct RisingDegree<E> {
    pub expander: E,
    pub wanted: Wanted,
    /// What one lifting of the model costs, in transitions.
    pub size: usize,
}

impl<E: Expands> BoxMethod for RisingDegree<E> {
    fn attempt(&self, task: &BoxTask<'_>, notes: &mut BoxNotes) -> Option<BoxBound> {
        let inherited: Option<&Arc<Enclosing>> =
            notes.parent_bounds.known[task.side as usize].as_ref();
        let bound: Option<BoxBound> = inherited.and_then(|known| known.decide(task, FEW_PARTS));
        if bound.is_some() || notes.variations.is_some() {
            return bound;
        }
        let flat: Found = self.expand(task.ranges, task.side, (&[], 0), notes)?;
        let values: Vec<f64> = flat
            .bounds
            .iter()
            .map(|bound| task.side.sign() * bound.ceiling())
            .collect();
        let proof: Arc<TaylorProof> = Arc::new(flat.proof);
        let lifted: BoxBound = BoxBound {
            values,
            proof: BoxProof::Polynomial(Arc::clone(&proof)),
        };
        if task.starts.suffice(
            lifted
                .values
                .iter()
                .map(|value| task.side.sign() * value < task.limit()),
        ) {
            // Another specification may still split the box.
            notes.parent_bounds.known[task.side as usize] =
                Enclosing::of_capped(&proof, flat.bounds);
            return Some(lifted);
        }
        // A cap that equals the threshold may still do.
        let is_tie = |value: &f64| task.side.sign() * value <= task.side.sign() * task.threshold;
        let tie: Option<BoxBound> = task
            .starts
            .suffice(lifted.values.iter().map(is_tie))
            .then_some(lifted);
        if notes.parent_bounds.known.iter().all(Option::is_none) {
            notes.parent_bounds.pause = notes.parent_bounds.pause.min(SHORT_PAUSE);
        }
        if notes.parent_bounds.pause > 0 {
            notes.parent_bounds.pause -= 1;
            return tie;
        }
        self.by_polynomials(task, notes).or(tie)
    }
}

impl<E: Expands> RisingDegree<E> {
    fn expand(
        &self,
        ranges: &[Interval],
        side: Side,
        shape: (&[usize], usize),
        notes: &mut BoxNotes,
    ) -> Option<Found> {
        let found: Found = self.expander.expand(ranges, side, shape)?;
        notes.extra_work += (found.work / WORK_OF_A_TRANSITION) as usize / self.size;
        notes.parent_bounds.is_expensive |=
            self.wanted == Wanted::Partition && found.work > WORTH_MANY_SPLITS;
        Some(found)
    }

    fn by_polynomials(&self, task: &BoxTask<'_>, notes: &mut BoxNotes) -> Option<BoxBound> {
        let axes: Vec<usize> = self.expander.parameters(task.ranges);
        let highest = |most: usize, limit: usize| {
            let fits = |&degree: &usize| {
                monomial_count(axes.len(), degree).is_some_and(|count| count <= most)
            };
            (1..=limit)
                .take_while(fits)
                .last()
                .filter(|_| !axes.is_empty())
        };
        let pilot: usize = (highest(CHEAP_COEFFICIENTS, CHEAP_DEGREE)
            .filter(|&degree| degree > PILOT_DEGREE))
        .or_else(|| highest(MAX_PILOT_COEFFICIENTS, PILOT_DEGREE))?;
        if let Some(bound) = self.try_degree(task, (&axes, pilot), notes)? {
            return Some(bound);
        }
        let (near, band): (BoxPolynomial, f64) =
            notes.parent_bounds.band(task.ranges, task.side)?;
        notes.variations = Some(scores(&near, pilot, &axes, task.ranges.len()));

        // About the factor by which each further degree narrows the band. A split along each axis halves it.
        let rate: f64 = (band / 2.0 / near.variation()).powf(1.0 / pilot as f64);
        let room: f64 = task.limit() - (near.ceiling() - band / 2.0);
        let refinement: f64 = task.refinement.min(MAX_REFINEMENT);
        let on_border: f64 = SHARE_OF_VARIATION * near.variation()
            / if self.wanted == Wanted::Partition {
                refinement
            } else {
                MAX_REFINEMENT
            };
        let wish: f64 = room.max(on_border);
        if rate.is_nan() || rate >= MAX_RATE {
            notes.parent_bounds.pause =
                (rate.log2() * axes.len() as f64 / 2.0).clamp(0.0, MAX_PAUSE) as u8;
            return None;
        }
        let needed: f64 = pilot as f64 + ((wish / band).ln() / rate.ln()).ceil();
        let degree: usize = highest(MAX_COEFFICIENTS, MAX_DEGREE)?.min(needed as usize);
        // A large model's polynomial is too dear to be replaced while it still decides much of its box.
        if notes.extra_work * self.size > DEAR && pilot > PILOT_DEGREE {
            return None;
        }
        self.try_degree(
            task,
            (&axes, Some(degree).filter(|&degree| degree > pilot)?),
            notes,
        )?
    }

    /// The bound, if it decides the task. If not, the smaller boxes inherit one for each side.
    fn try_degree(
        &self,
        task: &BoxTask<'_>,
        shape: (&[usize], usize),
        notes: &mut BoxNotes,
    ) -> Option<Option<BoxBound>> {
        let Found {
            proof,
            bounds,
            opposite,
            ..
        } = self.expand(task.ranges, task.side, shape, notes)?;
        let proof: Arc<TaylorProof> = Arc::new(proof);
        let own: Arc<Enclosing> = Enclosing::of_capped(&proof, bounds)?;
        let bound: Option<BoxBound> = own.decide(task, MANY_PARTS);
        (
            notes.parent_bounds.known[task.side as usize],
            notes.parent_bounds.is_kept,
        ) = (Some(own), false);
        if bound.is_some() {
            return Some(bound);
        }
        notes.parent_bounds.known[task.side.opposite() as usize] = match opposite {
            Some(bounds) => Enclosing::of_capped(&proof, bounds),
            None => (self.expand(task.ranges, task.side.opposite(), shape, notes))
                .and_then(|other| Enclosing::of_capped(&Arc::new(other.proof), other.bounds)),
        };
        Some(None)
    }
}
