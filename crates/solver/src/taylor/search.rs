//! The degree of a polynomial bound. One of low degree comes first, and tells what degree should do, if any.

use std::sync::Arc;

use parasyn_problem::taylor::{ControlPoints, monomial_count};

use crate::boxes::method::BoxNotes;
use crate::boxes::parent_bounds::{Enclosing, MANY_PARTS};
use crate::boxes::task::BoxTask;
use crate::taylor::prepared::{Outlook, Prepared};

const PILOT_DEGREE: usize = 2;
/// Beyond these, a split gains more than a degree for the same work.
const MAX_DEGREE: usize = 8;
const MAX_COEFFICIENTS: usize = 130;
/// The numbers that one proof may store, and that its search may hold.
const MAX_STORED: usize = 500_000;
const MAX_HELD: usize = 40_000_000;
/// Terms that grow faster than this from one degree to the next will not shrink in time, even like an exponential's.
const MAX_RATE: f64 = 2.0;
/// After a failure, at most this many splits go by without another try.
const MAX_PAUSE: f64 = 2.0;
/// If the polynomial alone may reach the threshold, the remainder should be this share of the room at the centre.
const SHARE_OF_ROOM: f64 = 0.01;
/// On a border, it should be this share of what the value varies in the smallest boxes, and may be this many times that.
const SHARE_OF_VARIATION: f64 = 0.125;
const LENIENCE: f64 = 2.0;
/// One polynomial need not serve a greater refinement.
const MAX_REFINEMENT: f64 = 1_000.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aim {
    WholeBox,
    /// To decide the small boxes on either side of the threshold.
    Border,
}

impl Aim {
    /// The remainder that should be enough.
    fn wish(self, task: &BoxTask<'_>, Outlook { bound, remainder }: &Outlook) -> f64 {
        let room = |value: f64| task.limit() - (value - remainder);
        match self {
            Aim::WholeBox => {
                (room(bound.ceiling()) / 2.0).max(SHARE_OF_ROOM * room(bound.coefficients[0]))
            }
            Aim::Border => {
                SHARE_OF_VARIATION * bound.variation() / task.refinement.min(MAX_REFINEMENT)
            }
        }
    }

    fn is_met(self, task: &BoxTask<'_>, outlook: &Outlook) -> bool {
        match self {
            Aim::WholeBox => outlook.bound.maximum(task.limit(), MANY_PARTS) < task.limit(),
            Aim::Border => outlook.remainder < LENIENCE * self.wish(task, outlook),
        }
    }
}

/// A polynomial bound that meets the aim, which the smaller boxes inherit.
pub fn expand(
    prepared: &Prepared,
    task: &BoxTask<'_>,
    points: &ControlPoints,
    (axes, aim): (&[usize], Aim),
    notes: &mut BoxNotes,
) -> Option<Arc<Enclosing>> {
    let highest: usize = highest_degree(prepared, axes.len())?;
    let mut degree: usize = highest.min(PILOT_DEGREE);
    loop {
        notes.extra_work += work(axes.len(), degree);
        let found = prepared.polynomial_proof(task, points, (axes, degree), |outlook| {
            aim.is_met(task, outlook)
        });
        let Some((enclosing, outlook)) = found else {
            notes.parent_bounds.pause = MAX_PAUSE as u8;
            return None;
        };
        if let Some(enclosing) = enclosing {
            return Some(Arc::clone(
                notes.parent_bounds.known[task.side as usize].insert(Arc::new(enclosing)),
            ));
        }
        // About the factor by which each further degree shrinks the remainder. A split along each axis halves it.
        let rate: f64 = (outlook.remainder / outlook.bound.variation()).powf(1.0 / degree as f64);
        let wish: f64 = aim.wish(task, &outlook);
        let has_hope: bool =
            degree == PILOT_DEGREE && degree < highest && wish > 0.0 && rate < MAX_RATE;
        if !has_hope {
            notes.parent_bounds.pause =
                (rate.log2() * axes.len() as f64 / 2.0).clamp(0.0, MAX_PAUSE) as u8;
            return None;
        }
        let more: f64 = if rate < 1.0 {
            (wish / outlook.remainder).ln() / rate.ln()
        } else {
            f64::INFINITY
        };
        degree = (degree as f64 + more.ceil().max(1.0)).min(highest as f64) as usize;
    }
}

/// What a polynomial costs, in liftings. Four coefficients take about as long as one value.
pub fn work(axes: usize, degree: usize) -> usize {
    2 + monomial_count(axes, degree).unwrap_or(0) / 4
}

/// `None` if even degree 1 takes too much memory.
fn highest_degree(prepared: &Prepared, axes: usize) -> Option<usize> {
    let (stored, held): (usize, usize) = (
        prepared.feedback.len().max(1),
        prepared.system.equations.node_count(),
    );
    let most: usize = MAX_COEFFICIENTS
        .min(MAX_STORED / stored)
        .min(MAX_HELD / held);
    let fits = |&degree: &usize| {
        axes > 0 && monomial_count(axes, degree).is_some_and(|count| count <= most)
    };
    (1..=MAX_DEGREE).take_while(fits).last()
}
