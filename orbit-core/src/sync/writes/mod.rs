//! What an edit, or a decision about one, does to the view, the outbox and the undo log together.
//!
//! Each file imports only those that come before it here.
//!
//! | file | job |
//! | --- | --- |
//! | `identity` | a record gets its id, or proves to be another |
//! | `withdraw` | an entry leaves, or a create is cancelled |
//! | `fail` | an entry stops |
//! | `conflict` | someone else has changed a field that an entry writes |
//! | `confirm` | accepted requests become confirmed |
//! | `doubt` | a create's outcome is unknown, and how that is settled |
//! | `coalesce` | an edit replaces unsent values |
//! | `submit` | a transform is queued, and storage confirms or loses it |
//! | `controls` | the app retries, resolves, discards or undoes |

pub(crate) mod coalesce;
pub(crate) mod confirm;
pub(crate) mod conflict;
pub(crate) mod controls;
pub(crate) mod doubt;
pub(crate) mod fail;
pub(crate) mod identity;
pub(crate) mod submit;
pub(crate) mod withdraw;
