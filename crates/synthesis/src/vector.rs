//! Operations on dense vectors.

/// The inner product. Entries beyond the end of the shorter vector are ignored.
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter()
        .zip(right)
        .map(|(left, right)| left * right)
        .sum()
}

/// The largest absolute value among `values`, or `floor` if that is larger.
pub fn max_abs(values: impl IntoIterator<Item = f64>, floor: f64) -> f64 {
    values.into_iter().map(f64::abs).fold(floor, f64::max)
}

/// The vector of `length` entries that is 1 at `index` and 0 elsewhere.
pub fn unit_vector(length: usize, index: usize) -> Vec<f64> {
    let mut vector: Vec<f64> = vec![0.0; length];
    vector[index] = 1.0;
    vector
}
