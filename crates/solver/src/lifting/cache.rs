//! Caches the equations of a query by support, since most boxes of a region have the same support.
//!
//! The *support* of a box says which probabilities and rewards are positive somewhere in it. It is
//! *constant* if each of those is positive all over the box. Graph analysis, and so the equations,
//! depend on the box only through its support. One cache serves one query.

use std::sync::{Mutex, PoisonError};

use parasyn_model::Side;
use parasyn_problem::qualitative::Support;
use rustc_hash::FxHashMap;

/// A map from supports to shared values, which threads fill on demand.
pub struct SupportCache<T> {
    entries: Mutex<FxHashMap<Key, T>>,
}

#[derive(PartialEq, Eq, Hash)]
struct Key {
    support: Support,
    /// Whether the bound is a lower or an upper one. `None` if the support is constant, since graph
    /// analysis is then the same for both. Otherwise it must allow for the transitions that vanish,
    /// in a way that depends on the side.
    side: Option<Side>,
}

impl<T: Clone> SupportCache<T> {
    /// An empty cache.
    pub fn new() -> SupportCache<T> {
        SupportCache {
            entries: Mutex::default(),
        }
    }

    /// The cached value for this support and a bound on `side`, which `build` makes if it is
    /// missing. The whole cache is locked meanwhile, so each value is built once, and `build` must
    /// not use the cache.
    pub fn get_or_build(
        &self,
        support: Support,
        side: Side,
        build: impl FnOnce(&Support) -> T,
    ) -> T {
        let side: Option<Side> = if support.is_constant {
            None
        } else {
            Some(side)
        };
        let mut entries = self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        entries
            .entry(Key { support, side })
            .or_insert_with_key(|key| build(&key.support))
            .clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_constant_support_serves_both_sides() {
        let cache = SupportCache::new();
        for (is_constant, expected) in [(true, Side::Lower), (false, Side::Upper)] {
            let support = Support {
                possible: vec![true],
                is_constant,
            };
            cache.get_or_build(support.clone(), Side::Lower, |_| Side::Lower);
            assert_eq!(
                cache.get_or_build(support, Side::Upper, |_| Side::Upper),
                expected
            );
        }
    }
}
