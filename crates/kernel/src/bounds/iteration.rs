//! Bounds a value with a step bound, by taking the steps in fixed-point numbers.
//!
//! It holds over any box, but is tight only at one valuation. It needs no witness, and is many
//! times faster than testing layers. But all states share one unit, so a value that is tiny beside
//! the greatest possible one gets wide bounds.
//!
//! **Theorem.** The two results enclose the value of each initial state.
//!
//! **Proof.** By induction backwards, as in `steps.rs`. No probability, reward or value is
//! negative. So a step is monotone in all three, and it is enough to round each of them, and each
//! sum, to the side of the bound. No value exceeds 1 if it is a probability, and else the window
//! times the greatest reward. So a bound may be lowered to that number. ∎

use std::sync::Arc;

use super::bound::{Bound, Fact};
use crate::error::{Error, Interrupt, Result, poll, require};
use crate::functions::FunctionId;
use crate::numbers::{
    Interval, Rational, Side, binary_exponent, floor_in_units, times_power_of_two,
};
use crate::query::{Horizon, Label, Query};
use crate::support::Support;

/// A probability is a multiple of `2^-FRACTION_BITS`, and a value is at most `2^FRACTION_BITS`
/// units. So a product has at most 124 bits.
const FRACTION_BITS: u32 = 62;

/// A lower and an upper bound, in some unit.
type Fixed = [u64; 2];

/// The rows of a system in fixed-point numbers.
struct FixedRows<'a> {
    query: &'a Query,
    /// The unit of values and rewards is `2^unit`.
    unit: isize,
    /// For each choice, the position of its first edge, and then the number of edges.
    edge_starts: Vec<usize>,
    /// The successor and the probability of each edge.
    edges: Vec<(usize, Fixed)>,
    /// The reward of each choice.
    rewards: Vec<Fixed>,
}

impl Bound {
    /// A bound from below and one from above, over the box of the support. Fails unless the system
    /// has a step bound with a window, and all its functions are defined in the box.
    pub fn by_iteration(support: &Support, interrupt: Interrupt<'_>) -> Result<[Arc<Bound>; 2]> {
        let query: &Query = support.query();
        let Horizon::Steps {
            delay,
            window: Some(window),
        } = query.horizon
        else {
            return Err(Error::Malformed("there is no last step"));
        };

        let rows = FixedRows::new(support, window)?;
        let staying: bool = query.measure.staying() == Some(true);
        let last = query
            .labels
            .iter()
            .map(|label| label.stop().unwrap_or(staying));
        let mut later: Vec<Fixed> = last.map(constant).collect();
        let mut earlier: Vec<Fixed> = later.clone();

        for (step_count, is_in_window) in [(window, true), (delay, false)] {
            for _ in 0..step_count {
                poll(interrupt)?;
                rows.step(&later, &mut earlier, is_in_window);
                std::mem::swap(&mut later, &mut earlier);
                // All further steps of this phase would give the same numbers.
                if later == earlier {
                    break;
                }
            }
        }

        Ok(Side::BOTH.map(|side| {
            let facts = query.initial.iter().map(|&state| {
                let units = Rational::from(later[state][side as usize]);
                Fact::Constant(side.signed(times_power_of_two(&units, rows.unit)))
            });
            Arc::new(Bound {
                system: Arc::clone(support.system()),
                ranges: support.ranges().to_vec(),
                axes: Vec::new(),
                side,
                facts: facts.collect(),
            })
        }))
    }
}

/// The value 1 (`true`) or 0. Only a probability can be 1, and its unit fits that.
fn constant(value: bool) -> Fixed {
    [u64::from(value) << FRACTION_BITS; 2]
}

/// The ends of a range in units of `2^unit`, rounded outwards and kept between 0 and
/// `2^FRACTION_BITS`.
fn in_units(range: &Interval, unit: isize) -> Fixed {
    let lower = floor_in_units(&range.lower, unit);
    let upper = -floor_in_units(&-&range.upper, unit);
    let greatest: u64 = 1 << FRACTION_BITS;
    [lower, upper]
        .map(|end| u64::try_from(end.max(0.into())).map_or(greatest, |end| end.min(greatest)))
}

impl<'a> FixedRows<'a> {
    fn new(support: &'a Support, window: u32) -> Result<FixedRows<'a>> {
        let query: &Query = support.query();
        let ranges: Option<Vec<&Interval>> =
            support.enclosures().iter().map(Option::as_ref).collect();
        let ranges: Vec<&Interval> =
            ranges.ok_or(Error::Malformed("a function may be undefined"))?;
        let position_of = |function: FunctionId| support.system().selection().position(function);

        let mut rewards: Vec<FunctionId> = query
            .graph
            .all_choices()
            .map(|choice| query.graph.earning(choice).reward)
            .collect();
        rewards.sort_unstable();
        rewards.dedup();
        let greatest_reward: Option<&Rational> = rewards
            .iter()
            .map(|&reward| &ranges[position_of(reward)].upper)
            .max();
        let mut unit = -(FRACTION_BITS as isize);
        if let Some(reward) = greatest_reward.filter(|&reward| *reward > Rational::ZERO) {
            // With this exponent `e`, no value reaches `2^(e+1)`.
            unit += binary_exponent(&(reward * Rational::from(window.max(1)))) + 1;
        }
        let has_stop_at_one: bool = query.labels.iter().any(|label| label.stop() == Some(true));
        require(
            query.measure.is_probability() || !has_stop_at_one,
            "a reward has a stop with the value 1",
        )?;

        let as_probability: Vec<Fixed> = ranges
            .iter()
            .map(|range| in_units(range, -(FRACTION_BITS as isize)))
            .collect();
        let as_reward: Vec<Fixed> = ranges.iter().map(|range| in_units(range, unit)).collect();
        let mut rows = FixedRows {
            query,
            unit,
            edge_starts: vec![0],
            edges: Vec::new(),
            rewards: Vec::new(),
        };
        for choice in query.graph.all_choices() {
            for edge in query.graph.edges(choice) {
                rows.edges
                    .push((edge.successor, as_probability[position_of(edge.weight)]));
            }
            rows.edge_starts.push(rows.edges.len());
            rows.rewards
                .push(as_reward[position_of(query.graph.earning(choice).reward)]);
        }
        Ok(rows)
    }

    /// Computes the bounds one step before the `later` ones.
    fn step(&self, later: &[Fixed], earlier: &mut [Fixed], is_in_window: bool) {
        let optimum: Side = self.query.direction.side();
        for (state, bounds) in earlier.iter_mut().enumerate() {
            let stop: Option<bool> = match self.query.labels[state] {
                label if is_in_window => label.stop(),
                Label::Stop(_) => self.query.measure.staying(),
                Label::Moving | Label::StopAfterDelay(_) => None,
            };
            if let Some(value) = stop {
                *bounds = constant(value);
                continue;
            }

            let choices = self.query.graph.choices(state);
            *bounds = self.row(choices.start, later, is_in_window);
            for choice in choices.skip(1) {
                let other: Fixed = self.row(choice, later, is_in_window);
                *bounds = [0, 1].map(|side| optimum.extreme(bounds[side], other[side]));
            }
        }
    }

    /// Bounds the reward of a choice, if it `earns` that, plus the expected later value.
    #[inline(always)]
    fn row(&self, choice: usize, later: &[Fixed], earns: bool) -> Fixed {
        // Starting the upper sum just below one unit makes the shift below round it upwards.
        let mut sums: [u128; 2] = [0, (1 << FRACTION_BITS) - 1];
        for (successor, probability) in
            &self.edges[self.edge_starts[choice]..self.edge_starts[choice + 1]]
        {
            for side in 0..2 {
                let product = u128::from(probability[side]) * u128::from(later[*successor][side]);
                sums[side] = sums[side].saturating_add(product);
            }
        }

        let reward: Fixed = if earns { self.rewards[choice] } else { [0; 2] };
        [0, 1].map(|side| {
            let total: u128 = (sums[side] >> FRACTION_BITS) + u128::from(reward[side]);
            total.min(1 << FRACTION_BITS) as u64
        })
    }
}
