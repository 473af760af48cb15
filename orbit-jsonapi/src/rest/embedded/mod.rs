//! Embedded records: which document a write belongs in, and which ids its new records were given.

mod matching;
mod plan;

pub(crate) use matching::NewIds;
pub(crate) use plan::{Holders, Plan, has_member_meta};
