//! The task that carries what waits on a channel to the store at its end.

use std::sync::Arc;

use crate::cache::{Row, Snapshot};
use crate::error::{Error, ErrorKind, Result};
use crate::store::budget::Budget;
use crate::store::shared::{Channel, Delivery, Shared, State};
use crate::sync::{Delta, Timestamp};
use crate::transform::{Operation, Transform};

pub(super) type RecordFilter = Arc<dyn Fn(Row<'_>) -> bool + Send + Sync>;

/// It holds one store's lock at a time, and none while the app's filter runs.
pub(super) struct Forwarder {
    from: Arc<Shared>,
    to: Arc<Shared>,
    channel: Arc<Channel>,
    filter: Option<RecordFilter>,
    /// Why the first edit since the last receipt was refused, if one was.
    refusal: Option<Error>,
}

impl Forwarder {
    /// Copies what `from` holds, and goes on in the background.
    pub(super) fn start(
        from: &Arc<Shared>,
        to: &Arc<Shared>,
        filter: Option<RecordFilter>,
        forwards_edits: bool,
    ) -> Result<Arc<Channel>> {
        let channel = Arc::new(Channel::new(to.id, forwards_edits));
        let forwarder = Self { from: from.clone(), to: to.clone(), channel: channel.clone(), filter, refusal: None };
        to.request(|state| {
            state.channels.add(to.id, &channel);
            state.review_listeners();
            Ok(())
        })?;
        let everything = from.request(|state| {
            let everything = state.channels.add(from.id, &channel).everything(state.engine.snapshot());
            state.review_listeners();
            Ok(everything)
        })?;
        forwarder.deliver_changes(everything)?;
        to.runtime.spawn(Box::pin(forwarder.run()));
        Ok(channel)
    }

    async fn run(mut self) {
        let mut budget = Budget::default();
        while let Some(delivery) = budget.next(|context| self.channel.poll_next(context)).await {
            let _turn = self.to.turn().await;
            let result = match delivery {
                Delivery::Changes(delta) => self.deliver_changes(delta),
                Delivery::Edit(transform, timestamp, views) => self.deliver_edit(transform, timestamp, &views),
                Delivery::Receipt(reply) => {
                    _ = reply.send(self.refusal.take().map_or(Ok(()), Err));
                    Ok(())
                }
            };
            match result {
                Ok(()) => {}
                Err(error) if error.kind() == ErrorKind::Closed => return,
                Err(error) => {
                    tracing::warn!(%error, "a connected store refused a forwarded edit");
                    self.refusal.get_or_insert(error);
                }
            }
        }
    }

    fn deliver_changes(&self, mut delta: Delta) -> Result<()> {
        if let Some(filter) = &self.filter {
            delta.filter(&**filter);
        }
        self.hand_over(|state| {
            if let Some(timestamps) = state.channels.timestamps_mut() {
                state.engine.receive(self.from.id, delta, timestamps);
            }
            Ok(())
        })
    }

    fn deliver_edit(&self, mut transform: Transform, timestamp: Timestamp, views: &[Snapshot; 2]) -> Result<()> {
        if let Some(filter) = &self.filter {
            let passes = |operation: &Operation| {
                let mut rows = views.iter().filter_map(|view| view.loaded_row(operation.record())).peekable();
                let [_, after] = views;
                let by_name =
                    || after.node(operation.record()).is_some_and(|node| filter(Row::new(&after.graph, node)));
                if rows.peek().is_some() { rows.any(&**filter) } else { by_name() }
            };
            transform.operations.retain(passes);
        }
        if transform.is_empty() {
            return Ok(());
        }
        self.hand_over(|state| state.engine.queue_for(self.from.id, transform, timestamp))
    }

    fn hand_over(&self, change: impl FnOnce(&mut State) -> Result<()>) -> Result<()> {
        let result = self.to.change_in_task(|state| {
            // The first delivery comes out of turn, and this has the tab take one to store it.
            if state.sharing().is_some() {
                state.watch_commit();
            }
            change(state.if_open()?)
        });
        self.to.wake_task();
        result
    }
}

/// However it ends, even by a panic of the filter, both stores stop working for it.
impl Drop for Forwarder {
    fn drop(&mut self) {
        self.channel.abandon();
        for store in [&self.from, &self.to] {
            store.read(|state| {
                state.channels.remove(&self.channel);
                state.review_listeners();
            });
        }
    }
}
