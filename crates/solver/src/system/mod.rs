pub mod equation_system;
