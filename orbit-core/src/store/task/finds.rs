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

/// One silence may be the network's doing.
const MAX_SILENCES: u8 = 2;

/// Finds of one model that differ only in their ids.
pub(super) struct Finds {
    /// The first one's query.
    like: RawQuery,
    members: Vec<(Tick, RecordId)>,
}

#[derive(Default)]
pub(super) struct Coalescer {
    gathered: Vec<Finds>,
    by_model: HashMap<Name, Fitness>,
}

/// Whether the server can be asked for a model by ids, as far as it has shown.
#[derive(Clone, Copy, PartialEq)]
enum Fitness {
    Fit,
    /// So often it has left a read by ids unanswered, and answered a single find. One that ignores
    /// the ids may well time out over the whole collection.
    Silent(u8),
    Unfit,
}

impl Coalescer {
    fn fitness(&self, model: &str) -> Fitness {
        self.by_model.get(model).copied().unwrap_or(Fitness::Silent(0))
    }

    pub(super) fn found_alone(&mut self, model: &str) {
        match self.fitness(model) {
            Fitness::Silent(count) if count + 1 < MAX_SILENCES => {
                self.by_model.insert(model.into(), Fitness::Silent(count + 1));
            }
            Fitness::Silent(_) => self.stop(model, "it answers single finds, and no read by ids"),
            Fitness::Fit | Fitness::Unfit => {}
        }
    }

    fn stop(&mut self, model: &str, reason: &str) {
        tracing::info!(model, reason, "the server takes no list of ids, so each find is a request from now on");
        self.by_model.insert(model.into(), Fitness::Unfit);
    }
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
        let may_be_fit = |id: &&RecordId| self.coalescer.fitness(id.model()) != Fitness::Unfit;
        let Some(id) = self.shared.reading.coalescible(&query).filter(may_be_fit).cloned() else {
            return self.send_read(asked, query);
        };
        let gathered = &mut self.coalescer.gathered;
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
            let (fitness, reads) =
                (self.coalescer.fitness(finds.model()), Vec::from_iter(finds.members.iter().map(|(asked, _)| *asked)));
            let read = async move { Event::Found(Box::new(finds), source.read(&query).await) }.instrument(span);
            match fitness {
                Fitness::Fit => self.send_for(&reads, read),
                // Even with its callers gone, it has to show what the server makes of such a read.
                _ => self.pending.push(Box::pin(read)),
            }
        }
    }

    pub(super) fn found(&mut self, finds: &Finds, result: Result<Payload>) {
        let mut answer = match result {
            Ok(answer) => {
                if self.coalescer.fitness(finds.model()) != Fitness::Unfit {
                    self.coalescer.by_model.insert(finds.model().into(), Fitness::Fit);
                }
                answer.with_plain_ids()
            }
            Err(error)
                if error.is_out_of_reach()
                    || matches!(error.kind(), ErrorKind::RateLimited | ErrorKind::Unauthorized) =>
            {
                for (asked, _) in &finds.members {
                    self.reads.arrived(*asked, Err(error.clone()));
                }
                if error.kind() == ErrorKind::Offline && self.coalescer.fitness(finds.model()) != Fitness::Fit {
                    self.try_alone(finds);
                }
                return;
            }
            Err(error) => {
                if error.kind() != ErrorKind::Server {
                    self.coalescer.stop(finds.model(), &error.to_string());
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
            self.coalescer.stop(finds.model(), "it answered with records that were not asked for");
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

    /// Finds out whether the silence was the network's. No caller waits for this, as that would double
    /// the wait for the cache's answer.
    fn try_alone(&mut self, finds: &Finds) {
        let Some(source) = self.source.clone() else { return };
        let (model, query) = (Name::from(finds.model()), finds.like.clone());
        self.pending.push(Box::pin(async move {
            match source.read(&query).await {
                Err(error) if error.kind() != ErrorKind::NotFound => Event::Nothing,
                _ => Event::FoundAlone(model),
            }
        }));
    }
}
