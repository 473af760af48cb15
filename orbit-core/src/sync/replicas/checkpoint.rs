//! How far a scope's passes have got. It is stored in the same commit as the records that it accounts for.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::requests::{Bookmark, Feature, Listing};
use super::window::Window;
use crate::record::Name;

/// Times are by the wall clock.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Checkpoint {
    /// When the pass that is under way began.
    pub(crate) began: Option<Duration>,
    /// When the last complete pass began.
    pub(crate) completed: Option<Duration>,
    /// When the last pass began that went through every id.
    pub(crate) checked: Option<Duration>,
    /// For each of the shape's lists.
    pub(crate) lists: Vec<ListState>,
    pub(crate) walk: Option<OpenWalk>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ListState {
    /// What its server has refused or ignored. Each full check tries it all again.
    pub(crate) lacks: BTreeSet<Feature>,
    pub(crate) window: Option<Window>,
    pub(crate) needs_copy: bool,
    pub(crate) needs_check: bool,
    /// The check must compare stamps too, as a walk through the changes may have skipped one.
    pub(crate) doubts_stamps: bool,
    /// The ids of records that pass its filters and stay, though the server has not listed them, each with the number of
    /// whole walks in a row that have lacked it.
    pub(crate) lingering: BTreeMap<Name, u8>,
}

/// A walk whose end has not been dealt with yet.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct OpenWalk {
    pub(crate) list: usize,
    pub(crate) errand: Errand,
    pub(crate) listing: Listing,
    pub(crate) bookmark: Bookmark,
}

/// What a walk is for.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Errand {
    /// Every record.
    Copy,
    /// The records that have changed, with the window that stands after it.
    Changes(Option<Window>),
    /// Every id, to hold against ours.
    Check,
}
