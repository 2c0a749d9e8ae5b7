//! The bias of a closed class, from which the checker reads its long-run average.
//!
//! With earnings `r` and sojourn times `τ`, the gain `g` and the bias `h` solve `h + g τ = r + P h` (Puterman, *Markov
//! Decision Processes*, ch. 8 and 11). A constant may be added to `h`, so its first entry is made to stand for `g`.

use parasyn_model::{Budget, FunctionId, Graph, Stop};

use crate::linear::krylov::Matrix;
use crate::linear::shape::is_thin;

/// A round that does not halve the spread has met the rounding error.
const MAX_ROUNDS: usize = 12;

/// A closed class of a Markov chain.
pub struct ClosedClass<'a> {
    pub graph: &'a Graph,
    pub members: &'a [u32],
    /// For each state.
    pub earnings: &'a [FunctionId],
    pub times: &'a [FunctionId],
    /// Indexed by function.
    pub weights: &'a [f64],
}

impl ClosedClass<'_> {
    /// One value for each member, under which the gain's bounds are about `precision` apart. `None` for a thin class,
    /// for which elimination is better.
    pub fn bias(&self, precision: f64, budget: &Budget) -> Result<Option<Vec<f64>>, Stop> {
        let mut places: Vec<u32> = vec![0; self.graph.state_count()];
        self.members
            .iter()
            .zip(0..)
            .for_each(|(&state, place)| places[state as usize] = place);
        let row = |place: usize| {
            let entries = self
                .graph
                .row(self.members[place] as usize)
                .map(|(next, function)| (places[next] as usize, self.weights[function.index()]));
            entries.filter(move |&(next, probability)| next != place && probability > 0.0)
        };
        if is_thin(self.members.len(), |place| row(place).map(|entry| entry.0)) {
            return Ok(None);
        }
        let mut matrix: Matrix = Matrix::default();
        for place in 0..self.members.len() {
            let leaving: f64 = row(place)
                .inspect(|&(next, probability)| matrix.push(next, probability))
                .map(|entry| entry.1)
                .sum();
            matrix.end_row(leaving);
        }
        let own = |functions: &[FunctionId]| -> Vec<f64> {
            self.members
                .iter()
                .map(|&state| self.weights[functions[state as usize].index()])
                .collect()
        };
        let (earnings, times): (Vec<f64>, Vec<f64>) = (own(self.earnings), own(self.times));
        let mean_time: f64 = times.iter().sum::<f64>() / times.len() as f64;
        matrix.add_to_first_column(times.iter().map(|time| time / mean_time).collect());

        let rate = |place: usize, bias: &[f64]| {
            (earnings[place] - matrix.times(place, bias)) / times[place]
        };
        // The middle and the width of the gain's bounds.
        let bounds = |bias: &[f64]| {
            let rates = (0..bias.len()).map(|place| rate(place, bias));
            let (least, most) = rates.fold((f64::INFINITY, 0.0f64), |(least, most), rate| {
                (least.min(rate), most.max(rate))
            });
            ((least + most) / 2.0, most - least)
        };
        let (mut bias, mut last_width): (Vec<f64>, f64) = (vec![0.0; times.len()], f64::INFINITY);
        for _ in 0..MAX_ROUNDS {
            let (gain, width) = bounds(&bias);
            if width <= precision * gain || width > last_width / 2.0 {
                break;
            }
            last_width = width;
            let corrected = |correction: &[f64]| {
                bias.iter()
                    .zip(correction)
                    .map(|(bias, correction)| bias + correction)
                    .collect::<Vec<f64>>()
            };
            let shortfall = |correction: &[f64]| {
                let (gain, width) = bounds(&corrected(correction));
                width / (precision * gain)
            };
            let mut residuals: Vec<f64> = (0..bias.len())
                .map(|place| (rate(place, &bias) - gain) * times[place])
                .collect();
            matrix.solve_until(
                &mut residuals,
                &times,
                precision * gain / width,
                shortfall,
                budget,
            )?;
            bias = corrected(&residuals);
        }
        let lowest: f64 = bias.iter().copied().fold(f64::INFINITY, f64::min);
        Ok(Some(bias.into_iter().map(|each| each - lowest).collect()))
    }
}
