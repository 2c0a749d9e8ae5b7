//! What the commands return, in the terms of the user's model.

pub mod changes;
pub mod describe;
pub mod parts;
pub mod synthesis;
pub mod values;
