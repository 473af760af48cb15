//! The example programs, run as a user runs them. One binary keeps linking to once.

mod export;
mod farm;
mod no_async;
mod planets;
