//! Where a query gets its answer, and what the store remembers of it.

mod coalesced_finds;
mod lists;
mod policies;
