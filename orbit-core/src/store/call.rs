//! Custom actions.

use std::pin::pin;

use futures_channel::oneshot;
use futures_util::future::{Either, select};

use super::Store;
use super::reply::answer;
use super::shared::NewRead;
use crate::cache::{Listing, Origin, Records, Snapshot};
use crate::call::Call;
use crate::error::Result;
use crate::model::Model;
use crate::record::{RecordId, Value};

/// The answer to a [`Call`]. Its records are in the store's cache.
#[derive(Debug, Clone)]
pub struct Called {
    cache: Snapshot,
    primary: Vec<RecordId>,
    json: Option<Value>,
}

impl Called {
    /// Those of the answer's primary records that are of this model, with unsent edits laid over them.
    ///
    /// # Errors
    /// [`Malformed`](crate::ErrorKind::Malformed) if a value does not fit the struct.
    pub fn records<M: Model>(&self) -> Result<Records<M>> {
        let ids = self.primary.iter().filter(|id| M::__NAMES.contains(&id.model()));
        let graph = &self.cache.graph;
        let nodes = Vec::from_iter(ids.filter_map(|id| self.cache.node(id)).filter(|node| graph.is_loaded(*node)));
        Listing { origin: Origin::Server, ..Listing::read(graph, &nodes) }.into_list()
    }

    /// The whole answer, if it was JSON.
    pub fn json(&self) -> Option<&Value> {
        self.json.as_ref()
    }
}

impl Store {
    /// Calls a custom action, and takes the records in its answer into the cache.
    ///
    /// An action of a record goes after that record's unsent edits. It is never queued or repeated,
    /// since the store cannot know what it does.
    ///
    /// # Errors
    /// What the server refused with, or what keeps the record's edits from reaching it. Where the
    /// action may have been done all the same, as after a timeout, the message says so.
    pub async fn call(&self, call: Call) -> Result<Called> {
        if let Some(record) = &call.record {
            self.send_edits_of(record)
                .await
                .map_err(|error| error.with_context(format!("`{}` was not sent", call.name)))?;
        }
        let ((reply, answered), (json_reply, json)) = (oneshot::channel(), oneshot::channel());
        self.shared().request(|state| {
            let call = Box::new(state.engine.route_call(call)?);
            state.new_reads.push_back(NewRead::Call(call, reply, json_reply));
            Ok(())
        })?;
        let primary = answer(answered).await?.response.result.members;
        Ok(Called { cache: self.cache(), primary, json: json.await.unwrap_or_default() })
    }

    /// Waits for no more of the outbox than it must.
    async fn send_edits_of(&self, record: &RecordId) -> Result<()> {
        let mut watch = self.watch_state(record);
        let sent = async { while watch.get().is_dirty() && watch.changed().await.is_some() {} };
        match select(pin!(sent), pin!(self.flush())).await {
            Either::Right((Err(error), _)) if self.state(record).is_dirty() => Err(error),
            _ => Ok(()),
        }
    }
}
