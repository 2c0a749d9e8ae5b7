pub mod coefficients;
pub mod diagnosis;
pub mod method;
pub mod prepared;
pub mod rising_degree;
pub mod search;

pub use method::PolynomialSolver;
