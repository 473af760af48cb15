//! The task that carries what waits on a line to the store at its end.

use std::sync::Arc;

use super::RecordFilter;
use super::line::{Delivery, Line};
use crate::cache::{Row, Snapshot};
use crate::error::{Error, ErrorKind, Result};
use crate::store::pace::Pace;
use crate::store::shared::{Shared, State};
use crate::sync::{Moment, Parcel};
use crate::transform::{Operation, Transform};

/// It holds one store's lock at a time, and none while the app's filter runs.
pub(super) struct Courier {
    from: Arc<Shared>,
    to: Arc<Shared>,
    line: Arc<Line>,
    filter: Option<RecordFilter>,
    /// Why the first edit since the last receipt was refused, if one was.
    refusal: Option<Error>,
}

impl Courier {
    /// Copies what `from` holds, and goes on in the background.
    pub(super) fn start(
        from: &Arc<Shared>,
        to: &Arc<Shared>,
        filter: Option<RecordFilter>,
        forwards_edits: bool,
    ) -> Result<Arc<Line>> {
        let line = Arc::new(Line::new(to.id, forwards_edits));
        let courier = Self { from: from.clone(), to: to.clone(), line: line.clone(), filter, refusal: None };
        to.request(|state| {
            state.lines.add(to.id, &line);
            state.review_audience();
            Ok(())
        })?;
        let everything = from.request(|state| {
            let everything = state.lines.add(from.id, &line).everything(state.machine.snapshot());
            state.review_audience();
            Ok(everything)
        })?;
        courier.deliver_changes(everything)?;
        to.runtime.spawn(Box::pin(courier.run()));
        Ok(line)
    }

    async fn run(mut self) {
        let mut pace = Pace::default();
        while let Some(delivery) = pace.next(|context| self.line.poll_next(context)).await {
            let result = match delivery {
                Delivery::Changes(parcel) => self.deliver_changes(parcel),
                Delivery::Edit(transform, moment, views) => self.deliver_edit(transform, moment, &views),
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

    fn deliver_changes(&self, mut parcel: Parcel) -> Result<()> {
        if let Some(filter) = &self.filter {
            parcel.filter(&**filter);
        }
        self.hand_over(|state| {
            if let Some(moments) = &mut state.lines.moments {
                state.machine.receive(self.from.id, parcel, moments);
            }
            Ok(())
        })
    }

    fn deliver_edit(&self, mut transform: Transform, moment: Moment, views: &[Snapshot; 2]) -> Result<()> {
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
        self.hand_over(|state| state.machine.submit_for(self.from.id, transform, moment).map(drop))
    }

    fn hand_over(&self, change: impl FnOnce(&mut State) -> Result<()>) -> Result<()> {
        let result = self.to.change_in_task(|state| change(state.if_open()?));
        self.to.wake_task();
        result
    }
}

/// However it ends, even by a panic of the filter, both stores stop working for it.
impl Drop for Courier {
    fn drop(&mut self) {
        self.line.abandon();
        for store in [&self.from, &self.to] {
            store.read(|state| {
                state.lines.remove(&self.line);
                state.review_audience();
            });
        }
    }
}
