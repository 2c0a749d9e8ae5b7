//! Whether to share each of many short steps among threads, decided by the clock. The results are the same either way.
//!
//! A shared step waits for its slowest thread. On a busy or virtual machine that can take longer than the step itself.

use std::time::{Duration, Instant};

/// Longer than the slices in which a busy machine hands out its cores.
const ROUND: Duration = Duration::from_millis(20);
/// The slower way gets one round in so many, since the load may change.
const ROUNDS_PER_TRIAL: usize = 12;
/// What the earlier rounds of one way still count after each new one.
const MEMORY: f64 = 0.7;

#[derive(Debug)]
pub struct Sharing {
    is_shared: bool,
    rounds: usize,
    began: Instant,
    /// Alone, then shared: the seconds and the steps of recent rounds.
    records: [(f64, f64); 2],
}

impl Default for Sharing {
    fn default() -> Sharing {
        Sharing { is_shared: true, rounds: 0, began: Instant::now(), records: [(0.0, 0.0); 2] }
    }
}

impl Sharing {
    /// To be asked before each step.
    pub fn is_worthwhile(&mut self) -> bool {
        let elapsed: Duration = self.began.elapsed();
        if elapsed >= ROUND {
            self.end_round(elapsed);
        }
        self.records[usize::from(self.is_shared)].1 += 1.0;
        self.is_shared
    }

    fn end_round(&mut self, elapsed: Duration) {
        let (seconds, steps) = &mut self.records[usize::from(self.is_shared)];
        (*seconds, *steps) = (MEMORY * (*seconds + elapsed.as_secs_f64()), MEMORY * *steps);
        // A way that was never tried counts as instant.
        let [alone, shared] = self.records.map(|(seconds, steps)| seconds / steps.max(f64::MIN_POSITIVE));
        (self.rounds, self.began) = (self.rounds + 1, Instant::now());
        self.is_shared = (shared < alone) != self.rounds.is_multiple_of(ROUNDS_PER_TRIAL);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quicker_way_gets_most_rounds() {
        for steps in [[10.0, 20.0], [20.0, 10.0]] {
            let (mut sharing, mut shared) = (Sharing::default(), 0);
            for _ in 0..100 {
                shared += usize::from(sharing.is_shared);
                sharing.records[usize::from(sharing.is_shared)].1 += steps[usize::from(sharing.is_shared)];
                sharing.end_round(ROUND);
            }
            assert!(if steps[1] > steps[0] { (85..100).contains(&shared) } else { (1..15).contains(&shared) });
        }
    }
}
