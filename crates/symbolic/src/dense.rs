//! Monomials as places in one array (Kronecker's substitution), which is far quicker than a map where most occur.

/// An array may have this many places for each product of two terms that goes into it, and this many in all.
const PLACES_PER_PRODUCT: usize = 4;
const MAX_PLACES: usize = 1 << 22;

/// The order of the places is the lexicographic one of the monomials.
pub struct Places<const N: usize> {
    strides: [usize; N],
    pub count: usize,
}

impl<const N: usize> Places<N> {
    /// For the monomials up to these degrees; `None` if there are too many for so much work.
    pub fn new(degrees: &[u16; N], products: usize) -> Option<Places<N>> {
        let mut places: Places<N> = Places {
            strides: [0; N],
            count: 1,
        };
        for (stride, &degree) in places
            .strides
            .iter_mut()
            .zip(degrees)
            .rev()
            .filter(|entry| *entry.1 > 0)
        {
            *stride = places.count;
            places.count = places
                .count
                .checked_mul(usize::from(degree) + 1)
                .filter(|_| degree < u16::MAX)?;
        }
        (places.count <= MAX_PLACES.min(products.saturating_mul(PLACES_PER_PRODUCT)))
            .then_some(places)
    }

    pub fn of(&self, monomial: &[u16; N]) -> usize {
        monomial
            .iter()
            .zip(&self.strides)
            .map(|(&exponent, stride)| usize::from(exponent) * stride)
            .sum()
    }

    pub fn monomial(&self, mut place: usize) -> [u16; N] {
        self.strides.map(|stride| {
            let exponent: usize = place.checked_div(stride).unwrap_or(0);
            place -= exponent * stride;
            exponent as u16
        })
    }
}

/// Terms by their places, the leading one first.
pub type Terms<T> = [(usize, T)];

/// In machine words; `None` if a sum overflows them.
pub fn word_product(left: &Terms<i64>, right: &Terms<i64>, count: usize) -> Option<Vec<i128>> {
    let mut sums: Vec<i128> = vec![0; count];
    for &(place, factor) in left {
        add_multiple(&mut sums[place..], right, factor)?;
    }
    Some(sums)
}

/// `None` if that overflows, and leaves the sums spoilt.
pub fn add_multiple(sums: &mut [i128], terms: &Terms<i64>, factor: i64) -> Option<()> {
    for &(place, coefficient) in terms {
        sums[place] = sums[place].checked_add(i128::from(factor) * i128::from(coefficient))?;
    }
    Some(())
}
