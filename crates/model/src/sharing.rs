//! Whether to share each of many short steps among threads, decided by the clock. The results are the same either way.
//!
//! A shared step waits for its slowest thread. On a busy or virtual machine that can take longer than the step itself.
//! So does waking a thread, which is why none sleeps during a shared round.

use crate::doubles::KeepNan;
use std::iter::Enumerate;
use std::slice::ChunksMut;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rayon::Yield;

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
        Sharing {
            is_shared: true,
            rounds: 0,
            began: Instant::now(),
            records: [(0.0, 0.0); 2],
        }
    }
}

impl Sharing {
    /// To be asked before each step.
    pub fn is_worthwhile(&mut self) -> bool {
        let elapsed: Duration = self.began.elapsed();
        if elapsed >= ROUND {
            self.end_round(elapsed);
            if self.is_shared {
                keep_others_awake(self.began + ROUND);
            }
        }
        self.records[usize::from(self.is_shared)].1 += 1.0;
        self.is_shared
    }

    fn end_round(&mut self, elapsed: Duration) {
        let (seconds, steps) = &mut self.records[usize::from(self.is_shared)];
        (*seconds, *steps) = (MEMORY * (*seconds + elapsed.as_secs_f64()), MEMORY * *steps);
        // A way that was never tried counts as instant.
        let [alone, shared] = self
            .records
            .map(|(seconds, steps)| seconds / steps.max_or_nan(f64::MIN_POSITIVE));
        (self.rounds, self.began) = (self.rounds + 1, Instant::now());
        self.is_shared = (shared < alone) != self.rounds.is_multiple_of(ROUNDS_PER_TRIAL);
    }
}

fn keep_others_awake(end: Instant) {
    let own: Option<usize> = rayon::current_thread_index();
    rayon::spawn_broadcast(move |thread| {
        while own != Some(thread.index()) && Instant::now() < end {
            if rayon::yield_now() != Some(Yield::Executed) {
                std::thread::yield_now();
            }
        }
    });
}

/// Calls `work` with the start of each block and the block. Each thread has a stretch of them, which tends to stay in
/// its cache. It then helps at the far ends of the others, since cores differ in speed.
pub fn share<T: Send>(whole: &mut [T], block: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    let length: usize = whole
        .len()
        .div_ceil(rayon::current_num_threads())
        .next_multiple_of(block)
        .max(block);
    let stretches: Vec<Mutex<Enumerate<ChunksMut<'_, T>>>> = whole
        .chunks_mut(length)
        .map(|stretch| Mutex::new(stretch.chunks_mut(block).enumerate()))
        .collect();
    run_awake(stretches.len(), |own| {
        for stretch in (own..stretches.len()).chain(0..own) {
            let take = || {
                let mut blocks = stretches[stretch]
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner);
                if stretch == own {
                    blocks.next()
                } else {
                    blocks.next_back()
                }
            };
            while let Some((index, part)) = take() {
                work(stretch * length + index * block, part);
            }
        }
    });
}

/// Runs so many jobs in parallel. This thread takes the first, and stays awake for the others.
fn run_awake(count: usize, job: impl Fn(usize) + Sync) {
    /// Counts a job as done even if it panics.
    struct Done<'a>(&'a AtomicUsize);
    impl Drop for Done<'_> {
        fn drop(&mut self) {
            self.0.fetch_add(1, Ordering::Relaxed);
        }
    }

    let (job, done) = (&job, &AtomicUsize::new(1));
    rayon::in_place_scope(|scope| {
        for index in 1..count {
            scope.spawn(move |_| {
                let _done: Done<'_> = Done(done);
                job(index);
            });
        }
        job(0);
        while done.load(Ordering::Relaxed) < count {
            if rayon::yield_local() != Some(Yield::Executed) {
                std::thread::yield_now();
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_block_is_worked_on_once_with_any_number_of_threads() {
        for threads in [1, 2, 5] {
            let mut counts = vec![0; 10];
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| {
                    keep_others_awake(Instant::now() + ROUND);
                    share(&mut counts, 3, |start, part| {
                        part.iter_mut()
                            .zip(start..)
                            .for_each(|(own, at)| *own += at)
                    });
                });
            assert_eq!(counts, (0..10).collect::<Vec<usize>>());
        }
    }

    #[test]
    fn the_quicker_way_gets_most_rounds() {
        for steps in [[10.0, 20.0], [20.0, 10.0]] {
            let (mut sharing, mut shared) = (Sharing::default(), 0);
            for _ in 0..100 {
                shared += usize::from(sharing.is_shared);
                sharing.records[usize::from(sharing.is_shared)].1 +=
                    steps[usize::from(sharing.is_shared)];
                sharing.end_round(ROUND);
            }
            assert!(if steps[1] > steps[0] {
                (85..100).contains(&shared)
            } else {
                (1..15).contains(&shared)
            });
        }
    }
}
