pub mod method;
pub mod parent_bounds;
pub mod task;
