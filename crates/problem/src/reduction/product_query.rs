//! A query together with the origins of its states.

use parasyn_model::StateId;

use crate::Query;

/// A query, perhaps on a product of the model with a memory.
#[derive(Clone, Debug)]
pub struct Unfolding {
    /// The query.
    pub query: Query,
    /// For each state of a product, the state of the model. `None` if the query is on the model.
    pub origins: Option<Vec<StateId>>,
}
