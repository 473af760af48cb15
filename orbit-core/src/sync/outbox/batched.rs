//! An entry whose requests go out as one.

use serde::{Deserialize, Serialize};

use super::{Entry, Request, Verb};
use crate::cache::graph::Node;

/// What is known of an entry's batch. Its key, and whether it may have been applied, are its first request's.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Batched {
    /// The number of the last request in it.
    pub(crate) last: u32,
    /// The numbers of those that the server hears of, in order.
    pub(crate) sent: Vec<u32>,
    /// The server has all of it, but some of its records still lack their ids.
    pub(crate) applied: bool,
    /// Records that it would remove and that are gone already, so that it need not name them.
    #[serde(skip)]
    pub(crate) vanished: Vec<Node>,
    /// Records to fetch after a refusal, as the reason may be that one of them is gone.
    #[serde(skip)]
    pub(crate) suspects: Vec<Node>,
    /// Whether one of the suspects has proved to be gone.
    #[serde(skip)]
    pub(crate) is_explained: bool,
}

impl Entry {
    /// The requests that share the fate of the first: those of its batch, or else that one alone.
    pub(crate) fn outgoing(&self) -> impl Iterator<Item = &Request> + Clone {
        let first = self.requests.front().map_or(0, |request| request.number);
        let last = self.progress.batch.as_ref().map_or(first, |batch| batch.last);
        self.requests.iter().take_while(move |request| request.number <= last)
    }

    pub(crate) fn outgoing_creates(&self) -> impl Iterator<Item = &Request> + Clone {
        self.outgoing().filter(|request| request.verb == Verb::Create)
    }

    /// Whether the server may have applied a batch of it, which must then stay as it is.
    pub(crate) fn has_unsure_batch(&self) -> bool {
        self.progress.batch.is_some() && self.requests.front().is_some_and(|first| first.unsure_since.is_some())
    }

    /// Whether the transform is to fail rather than go as several requests.
    pub(crate) fn must_be_atomic(&self) -> bool {
        self.options.get("atomic") == Some(&true.into())
    }

    pub(crate) fn request(&self, number: u32) -> Option<&Request> {
        self.requests.get(self.requests.binary_search_by_key(&number, |request| request.number).ok()?)
    }
}
