//! Finds that are asked together, sent as one read by ids.
//!
//! Only the request is shared. What it does not settle is asked for alone, so that each find ends
//! as it would have by itself.

use std::mem::take;

use foldhash::{HashMap, HashSet};
use tracing::Instrument;

use super::{Event, Task};
use crate::error::{ErrorKind, Result};
use crate::query::{RawQuery, Target};
use crate::record::{Name, Payload, Record, RecordId};
use crate::sync::Tick;

/// Finds of one model that differ only in their ids.
pub(super) struct Finds {
    /// The first one's query.
    like: RawQuery,
    members: Vec<(Tick, RecordId)>,
}

#[derive(Default)]
pub(super) struct Coalescer {
    gathered: Vec<Finds>,
    /// Models that the server has shown it cannot be asked for by ids.
    unfit: HashSet<Name>,
}

impl Finds {
    fn model(&self) -> &str {
        self.members.first().map_or("", |(_, id)| id.model())
    }

    fn suits(&self, id: &RecordId, query: &RawQuery) -> bool {
        self.model() == id.model() && self.like.fields == query.fields && self.like.options == query.options
    }

    fn alone(&self, id: &RecordId) -> RawQuery {
        RawQuery { target: Target::Record(id.clone()), ..self.like.clone() }
    }
}

impl Task {
    /// Sends a read, or keeps it for [`send_finds`](Self::send_finds).
    pub(super) fn send_or_gather(&mut self, asked: Tick, query: RawQuery) {
        let Coalescer { gathered, unfit } = &mut self.coalescer;
        let Some(id) = self.shared.reading.coalescible(&query).filter(|id| !unfit.contains(id.model())).cloned() else {
            return self.send_read(asked, query);
        };
        match gathered.iter_mut().find(|finds| finds.suits(&id, &query)) {
            Some(finds) => finds.members.push((asked, id)),
            None => gathered.push(Finds { like: query, members: vec![(asked, id)] }),
        }
    }

    pub(super) fn send_finds(&mut self) {
        let Some(source) = self.source.clone() else { return };
        for finds in take(&mut self.coalescer.gathered) {
            if let [(asked, _)] = finds.members[..] {
                self.send_read(asked, finds.like);
                continue;
            }
            let target = RawQuery::by_ids(finds.members.iter().map(|(_, id)| id.clone())).target;
            let (query, source) = (RawQuery { target, ..finds.like.clone() }, source.clone());
            let span = tracing::info_span!("read", target = ?query.target);
            let read = async move { Event::Found(Box::new(finds), source.read(&query).await) };
            self.pending.push(Box::pin(read.instrument(span)));
        }
    }

    pub(super) fn found(&mut self, finds: &Finds, result: Result<Payload>) {
        let mut answer = match result {
            Ok(answer) => answer.with_plain_ids(),
            Err(error)
                if matches!(error.kind(), ErrorKind::Offline | ErrorKind::RateLimited | ErrorKind::Unauthorized) =>
            {
                for (asked, _) in &finds.members {
                    self.reads.arrived(*asked, Err(error.clone()));
                }
                return;
            }
            Err(error) => {
                if error.kind() != ErrorKind::Server {
                    self.stop_coalescing(finds.model(), &error.to_string());
                }
                Payload::default()
            }
        };
        let listed = HashSet::from_iter(take(&mut answer.primary));
        let mut shares: HashMap<&RecordId, Vec<Record>> =
            finds.members.iter().map(|(_, id)| (id, Vec::new())).collect();
        let mut others = Vec::new();
        for record in take(&mut answer.records) {
            shares.get_mut(record.id()).unwrap_or(&mut others).push(record);
        }
        if others.iter().any(|other| other.id().model() == finds.model()) {
            self.stop_coalescing(finds.model(), "it answered with records that were not asked for");
        }
        (answer.partial, answer.total, answer.version) = Default::default();
        for (asked, id) in &finds.members {
            match shares.remove(id).filter(|_| listed.contains(id)) {
                Some(mut records) => {
                    records.append(&mut others);
                    self.reads.arrived(*asked, Ok(Payload { primary: vec![id.clone()], records, ..answer.clone() }));
                }
                // Absence from a list does not say whether it is gone or forbidden.
                None => self.send_read(*asked, finds.alone(id)),
            }
        }
    }

    fn stop_coalescing(&mut self, model: &str, reason: &str) {
        tracing::info!(model, reason, "the server takes no list of ids, so each find is a request from now on");
        self.coalescer.unfit.insert(model.into());
    }
}
