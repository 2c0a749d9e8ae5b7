//! Remembers the result of checking a Taylor-model proof. Such a proof bounds a value by a
//! polynomial over one large box, and many smaller boxes within that one may refer to the same
//! proof.

use std::hash::Hash;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use parasyn_problem::proof::TaylorProof;
use rustc_hash::FxHashMap;

use parasyn_findings::Rejection;

/// Results of type `T`, by the address of a proof and by a key `K` for whatever else they depend
/// on.
pub struct ProofCache<K, T> {
    entries: Mutex<Entries<K, T>>,
}

/// Keyed by a proof's address and a `K`.
type Entries<K, T> = FxHashMap<(usize, K), Arc<CacheEntry<T>>>;

/// The place for one result.
pub struct CacheEntry<T> {
    /// Keeps the proof alive, so that no other proof can get its address.
    _proof: Arc<TaylorProof>,
    result: OnceLock<Result<T, Rejection>>,
}

impl<K, T> Default for ProofCache<K, T> {
    fn default() -> ProofCache<K, T> {
        ProofCache {
            entries: Mutex::default(),
        }
    }
}

impl<K: Eq + Hash, T> ProofCache<K, T> {
    /// The entry for a proof and a key, which is empty at first. The caller fills it by
    /// [`CacheEntry::get_or_check`] after the cache's lock is released, so that different proofs
    /// are checked in parallel.
    pub fn entry(&self, proof: &Arc<TaylorProof>, key: K) -> Arc<CacheEntry<T>> {
        let address: usize = Arc::as_ptr(proof).addr();
        let mut entries = self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = entries.entry((address, key)).or_insert_with(|| {
            Arc::new(CacheEntry {
                _proof: Arc::clone(proof),
                result: OnceLock::new(),
            })
        });
        Arc::clone(entry)
    }
}

impl<T> CacheEntry<T> {
    /// The result, which may be a rejection. The first caller runs `check`, and the others wait for
    /// it.
    ///
    /// `check` must not wait for rayon tasks: meanwhile its thread could take up a box that waits
    /// for this same entry.
    pub fn get_or_check(
        &self,
        check: impl FnOnce() -> Result<T, Rejection>,
    ) -> Result<&T, Rejection> {
        self.result
            .get_or_init(check)
            .as_ref()
            .map_err(Rejection::clone)
    }

    /// The same for a `check` that waits for rayon tasks. A caller that finds no result runs it
    /// too, and the first result counts.
    pub fn get_or_check_without_waiting(
        &self,
        check: impl FnOnce() -> Result<T, Rejection>,
    ) -> Result<&T, Rejection> {
        if let Some(known) = self.result.get() {
            return known.as_ref().map_err(Rejection::clone);
        }
        let result: Result<T, Rejection> = check();
        self.get_or_check(|| result)
    }
}
