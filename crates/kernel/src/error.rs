//! Why the kernel does not accept a witness.

use std::fmt;

/// The test that has failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// The data does not have the form that the rule demands. The text says how.
    Malformed(&'static str),
    /// The rule Inequality fails at this state.
    Inequality(usize),
    /// The rule Rank fails at this state.
    Rank(usize),
    /// The graph of a time bound does not show what is claimed of this state.
    Graph(usize),
    /// The rule Map fails at this state.
    Map(usize),
    /// The rule Cover fails: the proven bounds do not imply the claim all over its box.
    Unproven,
    /// The caller has asked the kernel to stop. This says nothing about the witness.
    Interrupted,
}

/// A result of the kernel.
pub type Result<T> = std::result::Result<T, Error>;

/// Called now and then in long loops. If it returns true, the loop ends with
/// [`Error::Interrupted`].
pub type Interrupt<'a> = &'a (dyn Fn() -> bool + Sync);

/// Fails with [`Error::Malformed`] unless the condition holds.
pub(crate) fn require(condition: bool, otherwise: &'static str) -> Result<()> {
    if condition {
        Ok(())
    } else {
        Err(Error::Malformed(otherwise))
    }
}

/// Fails with [`Error::Interrupted`] if the caller has asked to stop.
pub(crate) fn poll(interrupt: Interrupt<'_>) -> Result<()> {
    if interrupt() {
        Err(Error::Interrupted)
    } else {
        Ok(())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Malformed(reason) => write!(out, "{reason}"),
            Error::Inequality(state) => write!(out, "the inequality of state {state} fails"),
            Error::Rank(state) => write!(out, "the rank of state {state} fails"),
            Error::Graph(state) => write!(
                out,
                "the graph does not show what is claimed of state {state}"
            ),
            Error::Map(state) => write!(out, "state {state} differs from its image"),
            Error::Unproven => write!(out, "the bounds do not imply the claim"),
            Error::Interrupted => write!(out, "the check was interrupted"),
        }
    }
}

impl std::error::Error for Error {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_names_the_reason_or_the_state() {
        assert_eq!(
            Error::Malformed("a range is empty").to_string(),
            "a range is empty"
        );
        assert_eq!(Error::Rank(3).to_string(), "the rank of state 3 fails");
    }
}
