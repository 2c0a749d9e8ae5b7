//! The holes of a family by their *options*: the positions of their values, counted from 0.

use parasyn_kernel::family::Subfamily;
use parasyn_model::number::to_f64;
use parasyn_syntax::{OpenHole, Value};

use super::Family;
use super::enumerate::Enumeration;
use super::linear::{Range, narrow_by_all};
use crate::input::assignment::HoleValues;

/// A family has no subfamilies if its holes have more options together. Each subfamily takes a bit
/// for each. A certificate may need this many, so the limit must not fall.
const MAX_OPTIONS: usize = 1 << 16;

/// A short search may backtrack over this many nodes, which take about as long as a small bound.
const SPARE_NODES: usize = 200;

impl Family {
    /// All combinations of options. `None` if the options are too many.
    pub fn whole(&self) -> Option<Subfamily> {
        let widths = self
            .ranges
            .iter()
            .map(|&[lower, upper]| upper.abs_diff(lower));
        let counts: Vec<usize> = widths.map(|width| width as usize + 1).collect();
        if counts.iter().sum::<usize>() > MAX_OPTIONS {
            return None;
        }
        Subfamily::whole(&counts).ok()
    }

    /// The least and the greatest hole value of each hole in a subfamily.
    fn ranges_in(&self, subfamily: &Subfamily) -> Option<Vec<Range>> {
        let mut ranges: Vec<Range> = self.ranges.clone();
        for (hole, range) in ranges.iter_mut().enumerate() {
            let ends: [usize; 2] = [
                subfamily.options(hole).next()?,
                subfamily.options(hole).next_back()?,
            ];
            *range = ends.map(|option| range[0] + option as i32);
        }

        Some(ranges)
    }

    /// Draws a value for each of `holes` in turn, from the range that the linear inequalities leave
    /// it. `below` gives a random number below its argument.
    ///
    /// If that gives an admitted member of the subfamily, this returns the inverse of its
    /// probability. The mean of that, with 0 for `None`, is the number of admitted combinations of
    /// those holes.
    pub(crate) fn sample_weight(
        &self,
        subfamily: &Subfamily,
        holes: &[usize],
        below: &mut dyn FnMut(u32) -> u32,
    ) -> Option<f64> {
        let mut ranges: Vec<Range> = self.ranges_in(subfamily)?;
        let mut weight: f64 = 1.0;
        for &hole in holes {
            if !narrow_by_all(&self.inequalities, &mut ranges) {
                return None;
            }
            let [lower, upper] = ranges[hole];
            let count: u32 = upper.abs_diff(lower) + 1;
            ranges[hole] = [lower.wrapping_add_unsigned(below(count)); 2];
            weight *= f64::from(count);
        }

        let member: HoleValues = ranges.iter().map(|&[lower, _]| lower).collect();
        (subfamily.contains(&self.options(&member)) && self.admits(&member)).then_some(weight)
    }

    /// The options of an admitted member of a subfamily, if a short search finds one.
    pub fn admitted_member(&self, subfamily: &Subfamily) -> Option<Vec<usize>> {
        let ranges: Vec<Range> = self.ranges_in(subfamily)?;
        let enumeration = Enumeration {
            inequalities: &self.inequalities,
            admits: &|member| subfamily.contains(&self.options(member)) && self.admits(member),
            centre: &self.lowest(),
            wanted: 1,
            max_nodes: ranges.len() + SPARE_NODES,
        };
        let member: HoleValues = enumeration.run(&ranges).assignments.pop()?;
        Some(self.options(&member))
    }

    /// The hole assignment that has these options.
    pub fn hole_values(&self, options: &[usize]) -> HoleValues {
        let holes = self.ranges.iter().zip(options);
        holes
            .map(|(&[lower, _], &option)| lower.wrapping_add(option as i32))
            .collect()
    }

    /// The options of a hole assignment within the ranges.
    pub fn options(&self, hole_values: &[i32]) -> Vec<usize> {
        let holes = self.ranges.iter().zip(hole_values);
        holes
            .map(|(&[lower, _], &value)| value.abs_diff(lower) as usize)
            .collect()
    }

    /// The hole value for a value of the hole at this position. It need not lie within the range.
    pub fn hole_value_of(&self, position: usize, value: &Value) -> Option<i32> {
        let Some(options) = &self.options[position] else {
            return value.to_int();
        };
        let option = options
            .iter()
            .position(|option| option.to_rational() == value.to_rational());
        option?.try_into().ok()
    }

    /// The hole value of the value whose nearest double is `number`, with 0 and 1 for a bool. It
    /// need not lie within the range.
    pub fn hole_value_at(&self, position: usize, number: f64) -> Option<i32> {
        let Some(options) = &self.options[position] else {
            return Some(number as i32).filter(|&whole| f64::from(whole) == number);
        };
        let count = i32::try_from(options.len()).ok()?;
        (0..count).find(|&option| to_f64(&self.number(position, option)) == number)
    }

    /// The hole at this position, as a variable whose value is its hole value.
    pub(crate) fn open_hole(&self, position: usize) -> OpenHole {
        let (name, type_) = &self.parameters[position];
        OpenHole {
            name: name.text.clone(),
            type_: *type_,
            range: self.ranges[position],
            options: self.options[position].clone(),
        }
    }
}
