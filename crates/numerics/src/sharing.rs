//! Sharing each of many short steps, such as matrix-vector products, among threads.
//!
//! A parallel step ends only when its slowest thread does. On a busy or virtual machine, that wait
//! can be longer than the whole step on one thread. So [`Sharing`] times both modes in *rounds* of
//! a fixed duration, and uses the faster one for most rounds. [`share`] runs one parallel step.
//! The results are the same in both modes.
//!
//! Waking a sleeping thread can also take longer than a step. So threads wait by yielding, and each
//! parallel round but the first keeps the whole pool awake until the round ends.

use std::iter::Enumerate;
use std::slice::ChunksMut;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rayon::Yield;

/// The length of a round, after which the mode may change. It is longer than the time slices in
/// which a busy machine hands out its cores.
const SHARING_ROUND: Duration = Duration::from_millis(20);

/// The slower mode runs in one of this many rounds, because the load of the machine may change.
const ROUNDS_PER_TRIAL: usize = 12;

/// The factor by which the timings of a mode are discounted after each of its rounds, so that
/// recent rounds count most.
const TIMING_DISCOUNT: f64 = 0.7;

/// Decides, from timings, whether the next of a long series of similar steps runs in parallel.
#[derive(Debug)]
pub struct Sharing {
    /// The mode of the current round.
    is_parallel: bool,
    /// The number of rounds that have ended.
    finished_rounds: usize,
    /// When the current round began.
    round_start: Instant,
    /// How fast steps were on one thread.
    sequential: Timing,
    /// How fast steps were on all threads.
    parallel: Timing,
}

/// The time and the steps of the rounds in one mode, as sums in which older rounds are discounted.
#[derive(Debug, Default)]
struct Timing {
    seconds: f64,
    steps: f64,
}

impl Timing {
    /// The average duration of a step. It is 0 for a mode that has not run yet, which is therefore
    /// tried next.
    fn seconds_per_step(&self) -> f64 {
        if self.steps == 0.0 {
            return 0.0;
        }
        self.seconds / self.steps
    }
}

impl Default for Sharing {
    /// Starts the first round, which is parallel. Its clock starts now, so create this just before
    /// the first step.
    ///
    /// This round does not keep the pool awake, so a series that ends within it leaves no thread
    /// polling. In return, its timing may include the waking of threads.
    fn default() -> Sharing {
        Sharing {
            is_parallel: true,
            finished_rounds: 0,
            round_start: Instant::now(),
            sequential: Timing::default(),
            parallel: Timing::default(),
        }
    }
}

impl Sharing {
    /// Whether the next step should run in parallel. Call it once before each step, since it also
    /// counts the steps.
    pub fn next_step_is_parallel(&mut self) -> bool {
        let elapsed: Duration = self.round_start.elapsed();
        if elapsed >= SHARING_ROUND {
            self.end_round(elapsed);
            if self.is_parallel {
                keep_others_awake(self.round_start + SHARING_ROUND);
            }
        }
        self.current_timing().steps += 1.0;
        self.is_parallel
    }

    /// The timing of the mode that is running.
    fn current_timing(&mut self) -> &mut Timing {
        if self.is_parallel {
            &mut self.parallel
        } else {
            &mut self.sequential
        }
    }

    /// Records how long the current round took, and chooses the mode of the next one.
    fn end_round(&mut self, elapsed: Duration) {
        let timing: &mut Timing = self.current_timing();
        // Both sums follow the rule `sum = TIMING_DISCOUNT · (sum + this round)`. The round's steps
        // were already added, one by one, by `next_step_is_parallel`.
        timing.seconds = TIMING_DISCOUNT * (timing.seconds + elapsed.as_secs_f64());
        timing.steps *= TIMING_DISCOUNT;

        self.finished_rounds += 1;
        self.round_start = Instant::now();

        self.is_parallel = self.parallel.seconds_per_step() < self.sequential.seconds_per_step();
        // The load of the machine may change, so now and then the slower mode is timed again.
        if self.finished_rounds.is_multiple_of(ROUNDS_PER_TRIAL) {
            self.is_parallel = !self.is_parallel;
        }
    }
}

/// Makes the other threads of the pool poll for jobs until `end`, instead of going to sleep.
fn keep_others_awake(end: Instant) {
    let caller: Option<usize> = rayon::current_thread_index();
    rayon::spawn_broadcast(move |thread| {
        // The broadcast reaches the calling thread too. That thread runs the steps, so it must not
        // stay in this loop.
        if caller == Some(thread.index()) {
            return;
        }
        while Instant::now() < end {
            // Run a pending job if there is one, and otherwise let other processes use the core.
            if rayon::yield_now() != Some(Yield::Executed) {
                std::thread::yield_now();
            }
        }
    });
}

/// The blocks of one segment that no thread has taken yet, numbered within the segment.
type Segment<'a, T> = Mutex<Enumerate<ChunksMut<'a, T>>>;

/// Cuts `items` into blocks of `block_length > 0` items, and calls `work(start, block)` on each
/// block in parallel, where `start` is the block's position in `items`.
///
/// The blocks are grouped into at most one *segment* of consecutive blocks for each thread. Each
/// segment has a job, its *owner*, which works through it from the front. Cores differ in speed, so
/// a job that has finished its segment takes blocks from the far ends of the others.
///
/// The first segment is always owned by the calling thread, and tends to stay in its cache from one
/// call to the next. The other jobs go to whichever threads are free.
pub fn share<T: Send>(items: &mut [T], block_length: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    let items_per_thread: usize = items.len().div_ceil(rayon::current_num_threads());
    // At least one block, since `chunks_mut` rejects the length 0 even if there are no items.
    let segment_length: usize = items_per_thread
        .next_multiple_of(block_length)
        .max(block_length);
    let segments: Vec<Segment<'_, T>> = items
        .chunks_mut(segment_length)
        .map(|segment| Mutex::new(segment.chunks_mut(block_length).enumerate()))
        .collect();

    run_without_sleeping(segments.len(), |own_segment| {
        for segment in (own_segment..segments.len()).chain(0..own_segment) {
            let is_owner: bool = segment == own_segment;
            while let Some((index, block)) = take_block(&segments[segment], is_owner) {
                work(segment * segment_length + index * block_length, block);
            }
        }
    });
}

/// Takes the first remaining block of a segment for its owner, and the last one for another thread.
fn take_block<'a, T>(segment: &Segment<'a, T>, is_owner: bool) -> Option<(usize, &'a mut [T])> {
    let mut blocks = segment.lock().unwrap_or_else(PoisonError::into_inner);
    if is_owner {
        blocks.next()
    } else {
        blocks.next_back()
    }
}

/// Increments a counter when it is dropped, which also happens during a panic.
struct CountOnDrop<'a>(&'a AtomicUsize);

impl Drop for CountOnDrop<'_> {
    fn drop(&mut self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

/// Runs `job(0)`, ..., `job(job_count - 1)` in parallel. The calling thread runs the first, and
/// then polls until the others have ended. `job(0)` runs even if `job_count` is 0.
fn run_without_sleeping(job_count: usize, job: impl Fn(usize) + Sync) {
    let job = &job;
    // The counter starts at 1 for `job(0)`, which this thread finishes before it reads the counter.
    let finished = &AtomicUsize::new(1);
    rayon::in_place_scope(|scope| {
        for index in 1..job_count {
            scope.spawn(move |_| {
                let _guard = CountOnDrop(finished);
                job(index);
            });
        }
        job(0);

        // The scope would wait for the jobs too, but might put this thread to sleep. The scope
        // still synchronises their results, so the counter can be `Relaxed`.
        while finished.load(Ordering::Relaxed) < job_count {
            // `yield_local` runs only jobs queued for this thread, such as those above that no
            // other thread has taken. `yield_now` could also steal an unrelated job, and the step
            // would have to wait for its end.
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
                    keep_others_awake(Instant::now() + SHARING_ROUND);
                    share(&mut counts, 3, |start, part| {
                        part.iter_mut()
                            .zip(start..)
                            .for_each(|(own, at)| *own += at)
                    });
                });
            assert_eq!(counts, (0..10).collect::<Vec<usize>>());
        }
    }

    /// How many of 100 rounds run in parallel, if a round has this many steps in each mode.
    fn parallel_rounds(sequential_steps: f64, parallel_steps: f64) -> usize {
        let mut sharing = Sharing::default();
        let mut count = 0;
        for _ in 0..100 {
            count += usize::from(sharing.is_parallel);
            let steps = if sharing.is_parallel {
                parallel_steps
            } else {
                sequential_steps
            };
            sharing.current_timing().steps += steps;
            sharing.end_round(SHARING_ROUND);
        }
        count
    }

    #[test]
    fn the_faster_mode_gets_most_rounds_but_not_all() {
        assert!((85..100).contains(&parallel_rounds(10.0, 20.0)));
        assert!((1..15).contains(&parallel_rounds(20.0, 10.0)));
    }
}
