//! What the app reads: the confirmed records, with the unsent edits laid over them.

mod forgetting;
mod identity;
mod reads;
mod twins;
