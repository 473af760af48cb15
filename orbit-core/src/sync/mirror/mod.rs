//! Keeping stores alike.
//!
//! Each change gets a timestamp from one clock, and keeps it as it travels. A store takes a fact only
//! if that is later than what it has. So nothing goes round a ring twice, what comes by two routes
//! counts once, and of two changes to one field the later wins everywhere.

mod arrival;
mod delta;
mod receiver;
mod timestamps;

pub(crate) use arrival::{receive, submit_for};
pub(crate) use delta::Delta;
pub(crate) use timestamps::{Broadcast, Timestamps};
