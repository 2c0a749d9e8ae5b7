//! Estimates what the relaxation loses if a hole must take one option in all states.
//!
//! The *regret* of a variant is the value of its state minus that of the variant, times the
//! expected visits. The *loss* of an option is the sum, over the states, of the least regret among
//! the variants that members with this option have. A hole whose best option has a loss is one that
//! the relaxation's scheduler sets differently in different states.

use parasyn_kernel::Graph;
use parasyn_kernel::family::{Colouring, Decision, Subfamily};
use parasyn_model::doubles::SideSign;
use parasyn_solver::MaskedTask;

use crate::by_option::ByOption;
use crate::relaxed::Solved;
use crate::settings::tree::{GREATEST_LOSS, LEAST_LOSS};

/// The losses of the options in one subfamily, in units of the margin to each threshold.
pub struct Losses<'a> {
    pub by_option: ByOption,
    subfamily: &'a Subfamily,
    colouring: &'a Colouring,
    /// For each root of a diagram that has been met, where its entries are in `restrictions`.
    roots: Vec<Option<(usize, usize)>>,
    restrictions: Vec<Restriction>,
    /// The lists of all restrictions.
    positions: Vec<usize>,
    /// For each decision, the number of the last search that has visited it.
    visitors: Vec<usize>,
    search_count: usize,
    waiting: Vec<usize>,
}

/// The variants to which a diagram leads if a hole has one option.
struct Restriction {
    hole: usize,
    option: usize,
    /// Where their positions among the state's variants are in [`Losses::positions`].
    start: usize,
    end: usize,
}

impl<'a> Losses<'a> {
    /// Begins with no loss.
    pub fn new(subfamily: &'a Subfamily, colouring: &'a Colouring) -> Losses<'a> {
        Losses {
            by_option: ByOption::zero(subfamily),
            subfamily,
            colouring,
            roots: vec![None; colouring.decisions().len()],
            restrictions: Vec::new(),
            positions: Vec::new(),
            visitors: vec![0; colouring.decisions().len()],
            search_count: 0,
            waiting: Vec::new(),
        }
    }

    /// Adds the losses of a solution whose visits are counted. `margin` is positive.
    pub fn add(&mut self, solved: &Solved<'_>, margin: f64) {
        let task: MaskedTask<'_> = solved.task();
        let graph: &Graph = &solved.relaxed.query().graph;
        let origins: &[usize] = solved.relaxed.relaxation.origins();
        let sign: f64 = solved.relaxed.side().sign();
        let mut regrets = Vec::<f64>::new();

        for state in graph
            .states()
            .filter(|&state| graph.choices(state).len() > 1)
        {
            let visits: f64 = solved.solver.visits(&task, state);
            if visits <= 0.0 {
                continue;
            }

            let owner: usize = self.colouring.state_of(origins[graph.choices(state).start]);
            let variants = self.colouring.variants(owner);
            let value: f64 = solved.solver.value(&task, state);
            regrets.clear();
            regrets.resize(variants.len(), GREATEST_LOSS);
            for choice in graph
                .choices(state)
                .filter(|&choice| solved.choices[choice])
            {
                let mut regret: f64 = 0.0;
                if !solved.solver.takes(&task, choice) {
                    let difference: f64 =
                        sign * (value - solved.solver.value_of_choice(&task, choice));
                    regret = (visits * difference / margin).max(LEAST_LOSS);
                }
                let least: &mut f64 = &mut regrets[origins[choice] - variants.start];
                *least = least.min(regret);
            }
            self.add_regrets(self.colouring.states()[owner].decision, &regrets);
        }
    }

    fn add_regrets(&mut self, root: usize, regrets: &[f64]) {
        let (first, end) = match self.roots[root] {
            Some(known) => known,
            None => self.add_restrictions(root),
        };
        for restriction in &self.restrictions[first..end] {
            let positions = self.positions[restriction.start..restriction.end].iter();
            let least: f64 = positions.fold(GREATEST_LOSS, |least, &position| {
                least.min(regrets[position])
            });
            self.by_option[restriction.hole][restriction.option] += least;
        }
    }

    /// Lists the restrictions of a diagram to each option of each hole that has several.
    fn add_restrictions(&mut self, root: usize) -> (usize, usize) {
        let first: usize = self.restrictions.len();
        for hole in self.undecided_holes(root) {
            for option in self.subfamily.options(hole) {
                let start: usize = self.positions.len();
                self.search(root, Some((hole, option)));
                self.restrictions.push(Restriction {
                    hole,
                    option,
                    start,
                    end: self.positions.len(),
                });
            }
        }

        let entries: (usize, usize) = (first, self.restrictions.len());
        self.roots[root] = Some(entries);
        entries
    }

    /// The holes with several options that a diagram reads for some member.
    pub fn undecided_holes(&mut self, root: usize) -> Vec<usize> {
        let position_count: usize = self.positions.len();
        let mut holes: Vec<usize> = self.search(root, None);
        self.positions.truncate(position_count);
        holes.retain(|&hole| self.subfamily.only_option(hole).is_none());
        holes
    }

    /// Follows a diagram for all members, or for those with one `fixed` option of a hole. Appends
    /// the variants that it meets to `positions`. Without `fixed`, it returns the holes that it
    /// meets.
    fn search(&mut self, root: usize, fixed: Option<(usize, usize)>) -> Vec<usize> {
        let mut holes = Vec::<usize>::new();
        self.search_count += 1;
        self.waiting.push(root);
        while let Some(decision) = self.waiting.pop() {
            if std::mem::replace(&mut self.visitors[decision], self.search_count)
                == self.search_count
            {
                continue;
            }
            match (&self.colouring.decisions()[decision], fixed) {
                (Decision::Variant(position), _) => self.positions.push(*position),
                (Decision::Hole { hole, next }, Some((fixed_hole, option)))
                    if *hole == fixed_hole =>
                {
                    self.waiting.push(next[option]);
                }
                (Decision::Hole { hole, next }, _) => {
                    if fixed.is_none() && !holes.contains(hole) {
                        holes.push(*hole);
                    }
                    self.waiting
                        .extend(self.subfamily.options(*hole).map(|option| next[option]));
                }
            }
        }
        holes
    }
}
