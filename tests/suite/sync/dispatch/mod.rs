//! Sending writes, and what follows from each outcome.

mod batches;
mod clock_changes;
mod concurrency;
mod network;
mod outcomes;
mod priority;
mod replays;
