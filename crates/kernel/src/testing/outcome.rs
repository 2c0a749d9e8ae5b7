//! Assertions about what the kernel accepts and refuses.

use fastrand::Rng;

use crate::error::{Error, Result};

#[track_caller]
pub fn assert_malformed<T>(result: Result<T>, reason: &'static str) {
    assert_eq!(result.err(), Some(Error::Malformed(reason)));
}

/// Counts the witnesses of a random test.
#[derive(Debug, Default)]
pub struct Tally {
    accepted: usize,
    refused: usize,
}

impl Tally {
    /// Counts the result, and returns what was proven.
    pub fn count<T>(&mut self, result: Result<T>) -> Option<T> {
        match result {
            Ok(_) => self.accepted += 1,
            Err(_) => self.refused += 1,
        }
        result.ok()
    }
}

/// Runs a random test once for each seed. Of its witnesses, the kernel must accept a tenth and
/// refuse a tenth. For a longer run, `PARASYN_SEED_FACTOR` multiplies the number of seeds.
pub fn for_seeds(count: u64, test: impl Fn(&mut Rng, &mut Tally)) {
    let factor = std::env::var("PARASYN_SEED_FACTOR").map_or(1, |text| text.parse().unwrap());
    let mut tally = Tally::default();
    for seed in 0..count * factor {
        let _report = ReportSeed(seed);
        test(&mut Rng::with_seed(seed), &mut tally);
    }

    println!("{tally:?}");
    let total = tally.accepted + tally.refused;
    assert!(10 * tally.accepted.min(tally.refused) > total, "{tally:?}");
}

/// Prints the seed if the test fails.
struct ReportSeed(u64);

impl Drop for ReportSeed {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!("the seed is {}", self.0);
        }
    }
}
