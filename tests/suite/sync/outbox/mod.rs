//! Queued edits: their order, their failures, and what the app can do about them.

mod coalescing;
mod conflicts;
mod controls;
mod cost;
mod rejections;
mod removals;
mod versions;
