//! The rules by which a store and its server come to agree.

mod dispatch;
mod mirror;
mod outbox;
mod persist;
mod placeholders;
mod queries;
mod replicas;
mod undo;
mod view;
