//! The store's rules, with no I/O or clock of their own. `docs/offline.md` has the promises that they keep.
//!
//! Start at `engine`. An edit goes through `writes` into the `outbox` and the `view`, and `dispatch` sends it. An answer
//! goes through `reads` into the `view` and `queries`. `docs/architecture.md` has a map of all the parts.
//!
//! An *immediate* entry is that of a `save`, `create` or `delete`, whose *caller* waits for the server. It is neither
//! shown nor stored, and where another entry would stop and wait for the app, it is withdrawn with an error.
//!
//! Jitter comes from a seed. Only names are drawn from outside: the random id of a record that it or
//! the cache makes, and the process-wide counts that tell connected stores and their changes apart.

mod changelog;
mod dirty;
mod dispatch;
mod engine;
mod events;
mod held;
mod loads;
mod mirror;
mod outbox;
mod parts;
mod persist;
mod placeholders;
mod policy;
mod queries;
mod reads;
pub(crate) mod replicas;
mod servers;
mod status;
mod steps;
mod tabs;
#[cfg(test)]
mod testing;
mod twins;
mod undo;
mod view;
mod writes;

pub(crate) use changelog::{Annotation, ChangeSet, ChangeSetKind, Fact, Timestamp};
pub use changelog::{ChangeOrigin, StoreId};
pub(crate) use dispatch::{AttemptId, DispatchSettings, Outgoing, Report};
pub(crate) use engine::Engine;
pub(crate) use events::{Changes, Effect, Event};
pub(crate) use mirror::{Broadcast, Delta, Timestamps};
pub use outbox::Conflict;
pub(crate) use outbox::Notice;
pub use persist::{DamagedRow, Migration};
pub(crate) use persist::{Header, Migrate, Opening, backup_mark};
pub(crate) use policy::ConflictPolicies;
pub use policy::{ConflictPolicy, MergeFunction};
pub(crate) use queries::routing::{Route, is_sorted_here};
pub(crate) use queries::{Adjustment, Answer, Response, ResultSet, is_unnarrowed};
pub(crate) use reads::replica::{Leased, Losses};
pub(crate) use reads::{Arrival, Findings, Purpose, Steadiness};
pub(crate) use servers::Servers;
pub(crate) use status::names_of;
pub use status::{Dirty, Entry, EntryId, EntryState, RecordState, Status};
pub(crate) use tabs::Note;
pub(crate) use view::Tick;
pub use writes::controls::{Resolution, Undo};

/// An entry's place in the outbox.
pub(crate) type Seq = u64;
/// A step's place among all queued steps.
type Stamp = u64;
