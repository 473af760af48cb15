//! What the server is to hear of an entry's outgoing requests. A single write is a body with one action.

use std::borrow::Cow;

use foldhash::HashMap;

use crate::attachment::Upload;
use crate::cache::graph::Graph;
use crate::error::Result;
use crate::record::RecordId;
use crate::source::Action;
use crate::sync::outbox::{Entry, Outbox, Request, Verb, action, trusted_id};
use crate::sync::placeholders;

#[derive(Default)]
pub(super) struct Body {
    pub(super) actions: Vec<Action>,
    /// The number of the request that each action stands for. A request that writes only local fields has none.
    pub(super) numbers: Vec<u32>,
}

impl Body {
    pub(super) fn of(entry: &Entry, outbox: &Outbox, confirmed: &Graph) -> Result<Self> {
        let (mut body, mut coming) = (Self::default(), HashMap::default());
        let (batch, is_repeat) = (entry.progress.batch.as_deref(), entry.is_unsure());
        let was_sent = |number| batch.is_none_or(|batch| batch.sent.binary_search(&number).is_ok());
        for request in entry.outgoing().filter(|request| !is_repeat || was_sent(request.number)) {
            let mut request = Cow::Borrowed(request);
            if let Some(batch) = batch {
                coming.extend(
                    (request.verb == Verb::Create).then(|| (request.node, name_in_batch(&request, outbox, confirmed))),
                );
                if !batch.vanished.is_empty() {
                    request.to_mut().map_records(|node| (!batch.vanished.contains(&node)).then_some(node));
                }
            }
            let action = match request.file() {
                Some(file) => {
                    Some(Action::Upload(Box::new(placeholders::upload(outbox, confirmed, request.node, file)?)))
                }
                None => action(&request, confirmed, &coming, is_repeat)?,
            };
            body.numbers.extend(action.is_some().then_some(request.number));
            body.actions.extend(action);
        }
        Ok(body)
    }

    pub(super) fn upload(&self) -> Option<&Upload> {
        if let [Action::Upload(upload)] = &self.actions[..] { Some(upload) } else { None }
    }
}

/// A new record goes by the id that the app chose if the server keeps that, or else by its local one.
fn name_in_batch(create: &Request, outbox: &Outbox, confirmed: &Graph) -> RecordId {
    let handle = confirmed.id(create.node);
    match (trusted_id(create, outbox.servers(), confirmed), handle.lid()) {
        (Some(id), _) => RecordId::new(handle.model(), id),
        (None, Some(lid)) => RecordId::from_lid(handle.model(), lid),
        (None, None) => handle,
    }
}
