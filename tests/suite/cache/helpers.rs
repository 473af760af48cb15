//! What the cache's tests share.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use orbit_core::cache::{Diff, Queryable};
use orbit_core::record::{Payload, Record, RecordId};
use orbit_core::{Live, Snapshot, Transform};
use serde_json::{Value as Json, json};

pub type State = BTreeMap<RecordId, Record>;

/// Every loaded record, with all that is known of it.
pub fn state(cache: &Snapshot) -> State {
    cache.all_rows().map(|row| (row.id(), row.to_record())).collect()
}

pub fn payload(records: Json) -> Payload {
    Payload::new(serde_json::from_value::<Vec<Record>>(records).unwrap())
}

pub fn transform(operations: Json) -> Transform {
    Transform::from_json(&json!({ "operations": operations }).to_string()).unwrap()
}

pub fn id(model: &str, id: &str) -> Json {
    json!({ "type": model, "id": id })
}

/// Stands in for a task that awaits a live query, and counts how often it is woken.
#[derive(Default)]
pub struct Task(AtomicUsize);

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

impl Task {
    pub fn new() -> Arc<Self> {
        Arc::default()
    }

    /// The wakes since this was last asked.
    pub fn wakes(&self) -> usize {
        self.0.swap(0, Ordering::Relaxed)
    }

    pub fn poll<F: Future>(self: &Arc<Self>, future: F) -> Poll<F::Output> {
        std::pin::pin!(future).poll(&mut Context::from_waker(&Waker::from(self.clone())))
    }

    /// Takes the change that is there, if any, and goes to sleep until the next.
    #[track_caller]
    pub fn take<Q: Queryable<Item: Clone>>(self: &Arc<Self>, live: &mut Live<Q>) -> Option<Diff<Q::Item>> {
        let Poll::Ready(diff) = self.poll(live.changed()) else { return None };
        assert!(self.poll(live.changed()).is_pending());
        diff
    }
}
