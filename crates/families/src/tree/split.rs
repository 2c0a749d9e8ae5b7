//! The ways to split a block.

use parasyn_kernel::family::{Block, BlockSplit, Colouring, Reached, Subfamily};
use parasyn_verifier::subfamilies::Quotient;

use super::losses::Losses;

use crate::settings::tree::MAX_UNORDERED_OPTIONS;

/// A split, and the order in which its parts are examined.
#[derive(Clone, Debug, PartialEq)]
pub struct Branching {
    pub split: BlockSplit,
    /// Whether the second part is the more promising.
    pub prefers_second: bool,
}

impl Branching {
    /// Splits a hole that decides the variant of a state, if one has several options.
    pub fn of_state(
        subfamily: &Subfamily,
        colouring: &Colouring,
        state: usize,
    ) -> Option<Branching> {
        let root: usize = colouring.states()[state].decision;
        Branching::of_first(
            subfamily,
            Losses::new(subfamily, colouring).undecided_holes(root),
        )
    }

    /// Splits a hole by which the members first differ. `None` if they are all the same model.
    pub fn of_difference(subfamily: &Subfamily, quotient: &Quotient) -> Option<Branching> {
        let Reached::Difference(state) = quotient.reached(subfamily) else {
            return None;
        };
        Branching::of_state(subfamily, quotient.colouring(), state)
    }

    /// The lower and the upper half of a hole's options, of which there must be several.
    pub fn halving(subfamily: &Subfamily, hole: usize) -> Branching {
        let options: Vec<usize> = subfamily.options(hole).collect();
        Branching {
            split: BlockSplit::Hole {
                hole,
                options: options[0]..options[options.len() / 2],
            },
            prefers_second: false,
        }
    }

    /// Parts a hole's `best` option from the others or, if those are many, from half of them.
    pub fn towards(subfamily: &Subfamily, hole: usize, best: usize) -> Branching {
        let options: Vec<usize> = subfamily.options(hole).collect();
        if options.len() > MAX_UNORDERED_OPTIONS {
            return Branching {
                prefers_second: best >= options[options.len() / 2],
                ..Branching::halving(subfamily, hole)
            };
        }
        Branching {
            split: BlockSplit::Hole {
                hole,
                options: best..best + 1,
            },
            prefers_second: false,
        }
    }

    /// Halves that one of these parameters which has been halved least. `None` without any.
    pub fn of_parameter(block: &Block, parameters: &[usize]) -> Option<Branching> {
        let parameter: &usize = parameters.iter().min_by_key(|&&parameter| {
            block
                .halvings
                .iter()
                .filter(|(halved, _)| *halved == parameter)
                .count()
        })?;
        Some(Branching {
            split: BlockSplit::Parameter(*parameter),
            prefers_second: false,
        })
    }

    /// Halves the first of these holes that has several options. `None` if none has.
    pub fn of_first(
        subfamily: &Subfamily,
        holes: impl IntoIterator<Item = usize>,
    ) -> Option<Branching> {
        let hole: usize = holes
            .into_iter()
            .find(|&hole| subfamily.only_option(hole).is_none())?;
        Some(Branching::halving(subfamily, hole))
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Side;

    use super::*;

    fn parts(branching: &Branching, block: &Block) -> Vec<Vec<usize>> {
        let mut parts = branching.split.parts(block).unwrap();
        parts.rotate_left(branching.prefers_second.into());
        parts
            .iter()
            .map(|part| part.subfamily.options(0).collect())
            .collect()
    }

    #[test]
    fn the_part_with_the_best_option_comes_first() {
        let few = Block::of(Subfamily::whole(&[3]).unwrap());
        assert_eq!(
            parts(&Branching::towards(&few.subfamily, 0, 1), &few),
            [vec![1], vec![0, 2]]
        );

        let many = Block::of(
            Subfamily::whole(&[7])
                .unwrap()
                .narrowed(0, |option| option != 1)
                .unwrap(),
        );
        assert_eq!(
            parts(&Branching::towards(&many.subfamily, 0, 4), &many),
            [vec![4, 5, 6], vec![0, 2, 3]]
        );
    }

    #[test]
    fn parameters_take_turns() {
        let mut block = Block::of(Subfamily::whole(&[1]).unwrap());
        block.halvings.push((3, Side::Lower));
        assert_eq!(
            Branching::of_parameter(&block, &[3, 5]).unwrap().split,
            BlockSplit::Parameter(5)
        );
        assert_eq!(Branching::of_first(&block.subfamily, [0]), None);
    }
}
