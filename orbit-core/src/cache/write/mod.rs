//! Writing to the graph. Operations and payloads become [`Step`]s, which an [`Editor`] carries out
//! as journalled [`Edit`]s; rollback, undo and live queries all read that journal.

mod apply;
mod changes;
mod editor;
mod intake;
mod intents;
mod restore;
mod step;
mod touched;
mod unload;

pub(crate) use apply::{apply, apply_to_fork};
pub(crate) use changes::Journal;
pub use changes::{Change, Changes};
pub(crate) use editor::{Edit, Editor};
pub(crate) use intake::Gate;
pub use intake::Intake;
pub(crate) use step::{Nodes, Step, cascade_of};
pub(crate) use touched::Touched;
pub(crate) use unload::Handles;
