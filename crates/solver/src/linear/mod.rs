pub mod elimination;
pub mod krylov;
pub mod ordering;
pub mod shape;
