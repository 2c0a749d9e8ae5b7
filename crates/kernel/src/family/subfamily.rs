//! Sets of members, and a binary tree that splits a family and a box together. The parts are
//! computed from the splits, so they cover the root.

use std::ops::Range;
use std::sync::Arc;

use crate::cover::walk_tree;
use crate::error::{Error, Result, require};
use crate::numbers::{Interval, Side};

const BITS_PER_WORD: usize = u64::BITS as usize;

/// The members whose option for each hole lies in a set. No such set is empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Subfamily {
    /// The first bit of each hole, and then the number of bits.
    starts: Arc<[usize]>,
    /// One bit for each option of each hole, which is set if the option is allowed.
    words: Vec<u64>,
}

/// A subfamily, together with a part of the box of the real parameters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    /// The members.
    pub subfamily: Subfamily,
    /// The steps from the whole box to the part. Each keeps one half of a parameter's range. The
    /// caller supplies the whole box, which must contain the region of each member.
    pub halvings: Vec<(usize, Side)>,
}

/// Divides a block in two.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum BlockSplit {
    /// The first part has the members whose option for `hole` is among `options`.
    Hole {
        /// The position of the hole.
        hole: usize,
        /// The options of the first part. The second part has all others.
        options: Range<usize>,
    },
    /// The first part has the lower half of this parameter's range.
    Parameter(usize),
}

impl Subfamily {
    /// All members of a family whose holes have these numbers of options. Fails if one is 0.
    pub fn whole(option_counts: &[usize]) -> Result<Subfamily> {
        require(!option_counts.contains(&0), "a hole has no option")?;
        let mut starts: Vec<usize> = vec![0];
        for count in option_counts {
            starts.push(starts[starts.len() - 1] + count);
        }

        let bit_count: usize = starts[option_counts.len()];
        Ok(Subfamily {
            starts: starts.into(),
            words: vec![u64::MAX; bit_count.div_ceil(BITS_PER_WORD)],
        })
    }

    /// All holes.
    pub fn holes(&self) -> Range<usize> {
        0..self.starts.len() - 1
    }

    /// The number of options that a hole has in the whole family.
    pub fn option_count(&self, hole: usize) -> usize {
        self.starts[hole + 1] - self.starts[hole]
    }

    /// Whether some member has this option.
    #[inline]
    pub fn allows(&self, hole: usize, option: usize) -> bool {
        let bit: usize = self.starts[hole] + option;
        bit < self.starts[hole + 1]
            && (self.words[bit / BITS_PER_WORD] >> (bit % BITS_PER_WORD)) & 1 == 1
    }

    /// The allowed options of a hole, in increasing order.
    pub fn options(&self, hole: usize) -> impl DoubleEndedIterator<Item = usize> + Clone {
        (0..self.option_count(hole)).filter(move |&option| self.allows(hole, option))
    }

    /// The option of a hole, if all members have the same.
    pub fn only_option(&self, hole: usize) -> Option<usize> {
        let mut options = self.options(hole);
        let first: usize = options.next()?;
        options.next().is_none().then_some(first)
    }

    /// Whether this has the member with these options.
    pub fn contains(&self, member: &[usize]) -> bool {
        member.len() == self.holes().len()
            && self.holes().all(|hole| self.allows(hole, member[hole]))
    }

    /// Whether every member also belongs to `other`.
    pub fn is_within(&self, other: &Subfamily) -> bool {
        let mut words = self.words.iter().zip(&other.words);
        self.starts == other.starts && words.all(|(own, others)| own & !others == 0)
    }

    /// The members whose option for `hole` passes a test. `None` if there is none.
    pub fn narrowed(&self, hole: usize, is_kept: impl Fn(usize) -> bool) -> Option<Subfamily> {
        let mut narrowed: Subfamily = self.clone();
        for option in self.options(hole).filter(|&option| !is_kept(option)) {
            let bit: usize = self.starts[hole] + option;
            narrowed.words[bit / BITS_PER_WORD] &= !(1 << (bit % BITS_PER_WORD));
        }

        let is_empty: bool = narrowed.options(hole).next().is_none();
        (!is_empty).then_some(narrowed)
    }
}

impl Block {
    /// These members, each with its whole box.
    pub fn of(subfamily: Subfamily) -> Block {
        Block {
            subfamily,
            halvings: Vec::new(),
        }
    }

    /// The block's part of the box `whole`. Fails if a halving names no parameter of that box.
    pub fn ranges(&self, whole: &[Interval]) -> Result<Vec<Interval>> {
        let mut ranges: Vec<Interval> = whole.to_vec();
        for &(parameter, side) in &self.halvings {
            require(parameter < ranges.len(), "a split does not fit its box")?;
            ranges[parameter] = ranges[parameter].half(side);
        }
        Ok(ranges)
    }
}

impl BlockSplit {
    /// The two parts of a block. Fails if the hole does not exist, or a part has no member.
    pub fn parts(&self, block: &Block) -> Result<[Block; 2]> {
        let mut parts: [Block; 2] = [block.clone(), block.clone()];
        match self {
            BlockSplit::Hole { hole, options } => {
                let whole: &Subfamily = &block.subfamily;
                require(whole.holes().contains(hole), "a hole does not exist")?;
                for (part, is_first) in parts.iter_mut().zip([true, false]) {
                    part.subfamily = whole
                        .narrowed(*hole, |option| options.contains(&option) == is_first)
                        .ok_or(Error::Malformed("a part has no member"))?;
                }
            }
            BlockSplit::Parameter(parameter) => {
                for (part, side) in parts.iter_mut().zip(Side::BOTH) {
                    part.halvings.push((*parameter, side));
                }
            }
        }
        Ok(parts)
    }
}

/// The blocks of the leaves, in order. The tree is listed with each split before its first and then
/// its second part, and with `None` for a leaf. Fails unless the list is exactly one tree.
pub fn blocks<'a>(
    whole: &Subfamily,
    tree: impl IntoIterator<Item = Option<&'a BlockSplit>>,
) -> Result<Vec<Block>> {
    walk_tree(Block::of(whole.clone()), tree, |split, block| {
        split.parts(&block)
    })
}
