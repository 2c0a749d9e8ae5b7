//! The ids of a circuit's gates.

use parasyn_model::ids::Id;
use parasyn_model::{IdRange, index_by};

/// The position of a gate in its circuit, which stands for the gate's value. It indexes any list
/// that has an entry for each gate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Wire(u32);

/// The constant 0, in every circuit.
pub const ZERO: Wire = Wire(0);

/// The constant 1, in every circuit.
pub const ONE: Wire = Wire(1);

impl Wire {
    /// The wires from the first up to this one. Its value depends on no others.
    pub(super) fn and_earlier(self) -> IdRange<Wire> {
        IdRange::before(Wire(self.0 + 1))
    }
}

impl Id for Wire {
    #[inline]
    fn new(index: usize) -> Wire {
        Wire(u32::new(index))
    }

    #[inline]
    fn index(self) -> usize {
        self.0.index()
    }
}

index_by!(Wire, [T]);
index_by!(Wire, Vec<T>);
