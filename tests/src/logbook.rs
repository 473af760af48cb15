//! The models that `endless-writer` writes.

use orbit_core::prelude::*;

/// A book of numbered lines.
#[derive(Model, Debug)]
pub struct Logbook {
    /// The handle.
    pub id: Id<Logbook>,
    /// The number of its last line.
    #[attr]
    pub last: u64,
    /// Its lines.
    #[has_many]
    pub lines: HasMany<Line>,
}

/// One line of a logbook.
#[derive(Model, Debug)]
pub struct Line {
    /// The handle.
    pub id: Id<Line>,
    /// Its place, from 1.
    #[attr]
    pub number: u64,
}
