//! Claims about many members of a family at once.
//!
//! A *subfamily* allows a set of options for each hole. The *option* of a hole is the position of
//! its value, counted from 0. A hole is *open* if a [`Quotient`] has all its options, and *fixed*
//! if each option gets a quotient of its own. A hole that sizes the model cannot be open.
//!
//! | Module | Job |
//! |---|---|
//! | `quotient` | The question on the quotient of some members |
//! | `expressions` | Conditions and objectives that are expressions over the holes alone |
//! | `tree` | A proof: a tree that splits the family, with a claim at each leaf |
//! | `check` | Has the kernel test such a tree |
//! | `volume` | How many members a subfamily has |

mod check;
mod expressions;
mod quotient;
#[cfg(test)]
mod tests;
mod tree;
mod volume;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use parasyn_kernel::family::Subfamily;
use parasyn_syntax::ErrorKind;

use crate::error::{Error, Result};
use crate::family::Family;
use crate::input::model_file::ModelFile;
use crate::input::{Input, ObjectiveText, QuotientInput};
use crate::question::compile::compile;
use crate::run::Run;
pub use check::{SubfamilyElaborator, SubfamilyTask, check_tree, satisfaction, violation};
pub use expressions::HoleExpressions;
pub use quotient::Quotient;
pub(crate) use tree::QuotientRegion;
pub use tree::{CheckedBlock, FamilyTree, Leaf, TreeFindings, TreeNode};
pub use volume::{AdmittedShare, admitted_share, member_count};

/// No quotient has more variants. This takes about 2 GB. A certificate may need all of them, so the
/// limit must not fall.
pub const MAX_VARIANTS: usize = 10_000_000;

/// The quotients of one question.
pub struct Subfamilies<'a> {
    /// The holes.
    pub family: &'a Family,
    /// What the region and the objectives say of the holes alone.
    pub expressions: HoleExpressions,
    /// The most variants that a quotient may have.
    pub max_variants: usize,
    file: &'a ModelFile,
    /// The question, with 0 for each objective that is among `expressions`.
    input: Input,
    whole: Subfamily,
    is_open: Vec<bool>,
    /// The quotients that are still in use, by the options of the fixed holes.
    quotients: Mutex<BTreeMap<Vec<usize>, Weak<Quotient>>>,
}

impl<'a> Subfamilies<'a> {
    /// Begins with every hole open that does not select a module. Fails for a repair, and if the
    /// holes have too many options.
    pub fn new(
        file: &'a ModelFile,
        input: &Input,
        family: &'a Family,
        run: &Run,
    ) -> Result<Subfamilies<'a>> {
        let (Some(whole), None) = (family.whole(), &input.repair) else {
            return Err(Error::unsupported(
                "subfamilies in a repair, or of so many options",
            ));
        };

        let expressions = HoleExpressions::new(file, input, family, &whole, run)?;
        let mut input: Input = input.clone();
        let objectives = input.front.iter_mut().flatten().chain(&mut input.objective);
        for (position, objective) in objectives.enumerate() {
            if expressions.has_objective(position) {
                let (ObjectiveText::Minimize(text) | ObjectiveText::Maximize(text)) = objective;
                *text = "0".into();
            }
        }

        let alternatives = file.sketch().map_or(&[][..], |sketch| &sketch.alternatives);
        let is_open = family
            .names()
            .map(|name| alternatives.iter().all(|each| each.selector.text != name));
        Ok(Subfamilies {
            family,
            expressions,
            max_variants: MAX_VARIANTS,
            file,
            input,
            whole,
            is_open: is_open.collect(),
            quotients: Mutex::default(),
        })
    }

    /// All combinations of options, whether or not the region admits them.
    pub fn whole(&self) -> &Subfamily {
        &self.whole
    }

    /// For each hole, whether it is open.
    pub fn is_open(&self) -> &[bool] {
        &self.is_open
    }

    /// Makes a hole a fixed one.
    pub fn fix(&mut self, hole: usize) {
        self.is_open[hole] = false;
        self.known_quotients().clear();
    }

    /// Fixes the holes that are fixed in a tree.
    pub fn fix_as_in(&mut self, tree: &FamilyTree) {
        for (hole, &is_open) in self.whole.holes().zip(&tree.is_open) {
            if !is_open {
                self.fix(hole);
            }
        }
    }

    /// Fixes each hole that cannot be open in the quotient of this member, and returns that
    /// quotient.
    pub fn fix_as_needed(&mut self, member: &[usize], run: &Run) -> Result<Arc<Quotient>> {
        loop {
            let outcome: Result<Arc<Quotient>> = self.quotient(member, run);
            let Some(ErrorKind::OpenHole(position)) = outcome.as_ref().err().and_then(Error::kind)
            else {
                return outcome;
            };
            self.fix(self.open_holes()[position]);
        }
    }

    fn open_holes(&self) -> Vec<usize> {
        self.whole
            .holes()
            .filter(|&hole| self.is_open[hole])
            .collect()
    }

    /// The options that a member has for the fixed holes. They identify its quotient.
    pub fn fixed_options(&self, member: &[usize]) -> Vec<usize> {
        let fixed = self.whole.holes().filter(|&hole| !self.is_open[hole]);
        fixed.map(|hole| member[hole]).collect()
    }

    /// A fixed hole for which the subfamily has several options. Without one, all its members are
    /// in one quotient.
    pub fn undecided_fixed_hole(&self, subfamily: &Subfamily) -> Option<usize> {
        subfamily
            .holes()
            .find(|&hole| !self.is_open[hole] && subfamily.only_option(hole).is_none())
    }

    /// The quotient that has this member. It is built unless someone still holds it. An error says
    /// nothing about any member.
    pub fn quotient(&self, member: &[usize], run: &Run) -> Result<Arc<Quotient>> {
        let key: Vec<usize> = self.fixed_options(member);
        if let Some(known) = self.known_quotients().get(&key).and_then(Weak::upgrade) {
            return Ok(known);
        }

        let positions: Vec<usize> = self.open_holes();
        let mut input: Input = self.input.clone();
        input.assignment = self.family.assignment(&self.family.hole_values(member));
        let mut is_open = self.is_open.iter();
        input
            .assignment
            .bindings
            .retain(|_| is_open.next() == Some(&false));
        input.quotient = Some(QuotientInput {
            holes: positions
                .iter()
                .map(|&hole| self.family.open_hole(hole))
                .collect(),
            positions,
            whole: self.whole.clone(),
            max_variants: self.max_variants,
        });

        // The warnings about a quotient need not apply to any member.
        let helper: Run = run.helper();
        let quotient = Arc::new(Quotient::new(
            compile(self.file, &input, &helper)?,
            &helper,
        )?);
        self.known_quotients()
            .insert(key, Arc::downgrade(&quotient));
        Ok(quotient)
    }

    /// A panic of another thread leaves the map valid.
    fn known_quotients(&self) -> MutexGuard<'_, BTreeMap<Vec<usize>, Weak<Quotient>>> {
        self.quotients
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

/// The member with the first allowed option of each hole.
pub fn first_member(subfamily: &Subfamily) -> Vec<usize> {
    subfamily
        .holes()
        .filter_map(|hole| subfamily.options(hole).next())
        .collect()
}
