//! Sending writes, and what follows from each outcome.

mod batches;
mod clock_changes;
mod network;
mod outcomes;
mod replays;
