//! Embedded records: which document a write belongs in, and which ids its new records were given.

mod matching;
mod plan;

pub(super) use matching::NewIds;
pub(super) use plan::{Holders, Plan, has_member_meta};
