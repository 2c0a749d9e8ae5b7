//! The question about one box of valuations, and the answer to it.

use parasyn_model::doubles::SideSign;
use parasyn_model::{Interval, Side};
use parasyn_problem::proof::{BoxProof, InitialStates};

use crate::settings::box_task::THRESHOLD_MARGIN;

/// The task of showing that a query's value stays on one side of a threshold all over a box.
#[derive(Clone, Copy, Debug)]
pub struct BoxTask<'a> {
    /// The box: a range for each parameter.
    pub ranges: &'a [Interval],
    /// The bound that is sought. An upper bound shows that the value is below the threshold.
    pub side: Side,
    /// The number that the value is compared with.
    pub threshold: f64,
    /// Whether the bound must hold in every initial state, or in at least one.
    pub starts: InitialStates,
    /// When a region is partitioned into satisfying and violating boxes: the factor by which the
    /// undecided volume still has to shrink. It is infinite if no volume may stay undecided. A
    /// method uses it to choose how tight a bound to compute.
    pub refinement: f64,
}

/// A bound on a query over a box, with its candidate proof.
#[derive(Clone, Debug)]
pub struct BoxBound {
    /// The bound in each initial state. The checker should find bounds that are at least as good.
    pub values: Vec<f64>,
    /// What the checker needs to confirm them.
    pub proof: BoxProof,
}

impl BoxTask<'_> {
    /// What the *signed value* must stay below. That is the value for an upper bound, and its
    /// negation for a lower one. The limit is a little stricter than the threshold, since the
    /// checker's own rounding may move a bound. The margin is relative, so a threshold of 0 has
    /// none.
    pub(crate) fn limit(&self) -> f64 {
        self.side.sign() * self.threshold - THRESHOLD_MARGIN * self.threshold.abs()
    }

    /// True if these bounds, one for each initial state, are on the wanted side of the threshold by
    /// the margin of [`BoxTask::limit`], in the states that `starts` asks for.
    pub(crate) fn is_met_by(&self, bounds: &[f64]) -> bool {
        let limit: f64 = self.limit();
        self.starts
            .suffice(bounds.iter().map(|bound| self.side.sign() * bound < limit))
    }

    /// Like [`BoxTask::is_met_by`], but without the margin, and a bound may equal the threshold.
    pub(crate) fn is_met_or_tied_by(&self, bounds: &[f64]) -> bool {
        let sign: f64 = self.side.sign();
        self.starts.suffice(
            bounds
                .iter()
                .map(|bound| sign * bound <= sign * self.threshold),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::task;

    #[test]
    fn a_bound_at_the_threshold_is_only_a_tie() {
        let task = task(&[], Side::Lower, 0.5);
        assert!(task.is_met_by(&[0.6]));
        assert!(!task.is_met_by(&[0.6, 0.5]));
        assert!(task.is_met_or_tied_by(&[0.6, 0.5]));
        assert!(!task.is_met_or_tied_by(&[0.4]));
    }
}
