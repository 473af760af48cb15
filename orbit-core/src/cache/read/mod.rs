//! Reading the graph: queries are compiled to a [`Plan`], whose records become rows or structs.

mod access;
mod amend;
mod comparison;
mod condition;
mod explain;
mod interest;
mod listing;
mod lookup;
mod path;
mod plan;
mod quantified;
mod ranking;
mod records;
mod row;
mod select;
mod snapshot;

pub use explain::{Explanation, Step};
pub(crate) use interest::{Interest, Sieve};
pub use listing::Listing;
pub(crate) use listing::Strictness;
pub(crate) use path::Path;
pub(crate) use plan::Plan;
pub(crate) use ranking::Ranked;
pub use records::{Incomplete, Item, Origin, Queryable, Records};
pub use row::{Related, Row};
pub use snapshot::Snapshot;
