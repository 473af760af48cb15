//! Reading the graph: queries are compiled to a [`Plan`], whose records become rows or structs.

mod amend;
mod condition;
mod path;
mod plan;
mod ranking;
mod records;
mod row;
mod select;
mod snapshot;

pub(crate) use path::Path;
pub(crate) use plan::Plan;
pub(crate) use ranking::Ranked;
pub(crate) use records::Strictness;
pub use records::{Incomplete, Item, Listing, Origin, Queryable, Records};
pub use row::{Related, Row};
pub use snapshot::Snapshot;
