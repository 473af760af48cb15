//! The handles that an app holds, and the task behind them.

mod abandoned;
mod callbacks;
mod collations;
mod counts;
mod executor;
mod fairness;
mod feed;
mod pages;
mod record_state;
mod references;
mod saving;
mod tabs;
mod watches;
