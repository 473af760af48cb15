//! The engine's state as rows of text, of which only those that changed are written.

mod follow_outbox;
mod follow_records;
mod format;
mod header;
mod load;
mod load_outbox;
mod load_records;
mod loader;
mod migration;
mod pending;
mod progress_row;
mod record_row;
mod request_row;
mod save;

pub(crate) use follow_outbox::follow_outbox;
pub(crate) use follow_records::{follow_records, release_places, unloaded_by};
pub(crate) use format::backup_mark;
pub(crate) use header::Header;
pub(crate) use load::{Opening, load};
pub use loader::DamagedRow;
pub(crate) use migration::Migrate;
pub use migration::Migration;
pub(crate) use pending::PendingRows;
pub(crate) use progress_row::ErrorRow;
