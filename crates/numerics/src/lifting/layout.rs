//! Where a hull keeps the numbers of each function.
//!
//! A *row* is one choice in the Bellman equations: its probabilities and its reward, which are
//! functions of the parameters. Over a box of valuations, a polynomial row lies in the convex hull
//! of its Bernstein *control points*, also called *vertices*. A *hull* is one array with those
//! points for all rows over one box. A row without control points has an interval for each function
//! instead.
//!
//! The functions of one row are expressed in a common Bernstein basis, and a function may occur in
//! rows with different bases. A *patch* is one function in one basis. Its numbers are consecutive
//! in a hull: the lower and the upper end of its range, and then its control points. A hull fills
//! in either the ends or the control points, depending on the box, so a patch has room for both.
//! All rows that have the same function and basis share one patch, so a hull is usually far smaller
//! than the equations.

use std::ops::Range;

use indexmap::IndexSet;
use parasyn_model::FunctionId;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::bernstein::{Degrees, vertex_count};

/// The position of the first control point in a patch, after the two ends.
pub const FIRST_VERTEX: usize = 2;

/// The degree of a Bernstein basis in each parameter; `None` for rows that have no control points,
/// such as those that are not polynomial.
pub type Basis = Option<Degrees>;

/// One function in one basis.
#[derive(Debug)]
pub struct Patch {
    /// A probability or a reward.
    pub function: FunctionId,
    /// The index in [`Layout::bases`].
    pub basis: usize,
    /// The position of the patch's first number in a hull.
    pub offset: usize,
}

/// The bases and patches of a system of equations.
#[derive(Debug, Default)]
pub struct Layout {
    /// The distinct bases of the rows.
    pub bases: IndexSet<Basis, FxBuildHasher>,
    /// For each row, the index of its basis.
    pub row_bases: Vec<u32>,
    /// In the order of their offsets.
    pub patches: Vec<Patch>,
    /// The length of a hull's array.
    pub length: usize,
    /// The offset of the patch for each pair of a function and the index of a basis.
    offsets: FxHashMap<(FunctionId, usize), u32>,
}

impl Layout {
    /// The offset of the function's patch in the basis with this index. If there is no such patch
    /// yet, it is appended to the layout.
    pub fn offset_of(&mut self, function: FunctionId, basis: usize) -> u32 {
        *self.offsets.entry((function, basis)).or_insert_with(|| {
            let offset: usize = self.length;
            self.patches.push(Patch {
                function,
                basis,
                offset,
            });
            self.length += FIRST_VERTEX + control_point_count(&self.bases[basis]);
            offset as u32
        })
    }

    /// The positions of the patch's control points in a hull.
    pub fn control_points(&self, patch: &Patch) -> Range<usize> {
        let start: usize = patch.offset + FIRST_VERTEX;
        start..start + control_point_count(&self.bases[patch.basis])
    }
}

/// The number of control points of each function in the basis.
pub fn control_point_count(basis: &Basis) -> usize {
    basis.as_ref().map_or(0, vertex_count)
}
