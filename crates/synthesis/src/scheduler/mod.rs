//! The search for one memoryless randomised scheduler that meets all bounds together.
//!
//! The paper (Cubuktepe et al., TACAS 2017) gives each choice a variable `σ(s, α)`, which makes a
//! large program with many local optima. But at a fixed valuation, the values that any scheduler
//! can achieve are the convex combinations of those of deterministic *policies* (Etessami et al.,
//! 2008). So the search first optimises a *mixture* of a few policies, and adds better ones by
//! column generation (Dantzig and Wolfe, 1960). It then converts the mixture to a memoryless
//! scheduler. A mixture draws one policy at the start and follows it for ever, so it has memory.
//! Where its values depend on that memory, the conversion changes them, and the search falls back
//! on the paper's variables.
//!
//! | Module | Job |
//! |---|---|
//! | `search` | The whole search |
//! | `policies` | The best policy for a weighted sum of the bounded values and the objective |
//! | `mixture` | The values and gradients of a mixture |
//! | `column_generation` | The best mixture |
//! | `conversion` | From a mixture to a memoryless scheduler |
//! | `choice_weights`, `offering` | From a scheduler in floating point to an exact one |
//! | `parametric`, `permitted` | The paper's variables, and which choices get one |
//! | `advisor` | Schedulers at given valuations, for proofs over boxes |

mod advisor;
mod choice_weights;
mod column_generation;
mod conversion;
mod mixture;
mod offering;
mod parametric;
mod permitted;
mod policies;
pub(crate) mod robust;
mod search;

pub use advisor::SchedulerAdvisor;
pub(crate) use choice_weights::ChoiceWeights;
pub(crate) use offering::offer_scheduler;
pub(crate) use permitted::PermittedChoices;
pub(crate) use search::search;
