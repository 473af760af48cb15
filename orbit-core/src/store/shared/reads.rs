//! The reads that callers hand to the store's task, and the settings that they go by.

use std::time::Duration;

use foldhash::HashSet;
use futures_channel::oneshot;

use crate::call::Call;
use crate::query::{FetchPolicy, PageLimits, RawQuery, Target};
use crate::record::{Name, Payload, RecordId, Value};
use crate::store::reply::Reply;
use crate::sync::{Answer, Tick, is_unnarrowed};

#[derive(Debug, Default)]
pub(in crate::store) struct ReadSettings {
    pub(in crate::store) policy: FetchPolicy,
    pub(in crate::store) fresh_for: Duration,
    pub(in crate::store) page_limits: PageLimits,
    /// The models whose finds the source takes as one read.
    pub(in crate::store) coalesced: HashSet<Name>,
}

impl ReadSettings {
    /// The record, if this query in the server's form is a plain find that can share a request.
    pub(in crate::store) fn coalescible<'q>(&self, asked: &'q RawQuery) -> Option<&'q RecordId> {
        let Target::Record(id) = &asked.target else { return None };
        let is_plain = id.key().is_none() && asked.includes.is_empty() && is_unnarrowed(asked);
        (is_plain && self.coalesced.contains(id.model())).then_some(id)
    }
}

pub(in crate::store) enum NewRead {
    Query(Box<RawQuery>, Option<Reply<Answer>>),
    /// A read of the store's own. Its records are cached, and nothing else follows from it.
    Check(Box<RawQuery>, Reply<Answer>),
    /// A read whose answer is handed over as it is, and not cached.
    Uncached(Box<RawQuery>, Reply<Payload>),
    /// The second reply gets the answer's JSON.
    Call(Box<Call>, Reply<Answer>, oneshot::Sender<Option<Value>>),
    /// The query says which relationship the payload fills, if any.
    Push(Tick, Box<RawQuery>, Box<Payload>, Reply<Answer>),
}
