//! Finds that are asked together, sent as one read by ids.
//!
//! Only the request is shared. What it does not settle is asked for alone, so that each find ends
//! as it would have by itself.

use std::mem::take;

use foldhash::{HashMap, HashSet};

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
pub(super) struct FindBatcher {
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

/// What is to become of each find, once its read by ids has ended.
#[derive(Default)]
pub(super) struct Shares {
    pub(super) answered: Vec<(Tick, Result<Payload>)>,
    pub(super) to_ask_alone: Vec<(Tick, RawQuery)>,
    /// A single find that would show whether the server's silence was the network's doing.
    pub(super) to_try: Option<(Name, RawQuery)>,
}

impl FindBatcher {
    /// Whether finds of this model are still gathered.
    pub(super) fn takes(&self, model: &str) -> bool {
        self.fitness(model) != Fitness::Unfit
    }

    /// Whether the server has shown that it answers a read of this model by ids.
    pub(super) fn is_proven(&self, finds: &Finds) -> bool {
        self.fitness(finds.model()) == Fitness::Fit
    }

    pub(super) fn gather(&mut self, asked: Tick, id: RecordId, query: RawQuery) {
        match self.gathered.iter_mut().find(|finds| finds.suits(&id, &query)) {
            Some(finds) => finds.members.push((asked, id)),
            None => self.gathered.push(Finds { like: query, members: vec![(asked, id)] }),
        }
    }

    pub(super) fn take_gathered(&mut self) -> Vec<Finds> {
        take(&mut self.gathered)
    }

    pub(super) fn share_out(&mut self, finds: &Finds, result: Result<Payload>) -> Shares {
        let mut all = Shares::default();
        let mut answer = match result {
            Ok(answer) => {
                if self.fitness(finds.model()) != Fitness::Unfit {
                    self.by_model.insert(finds.model().into(), Fitness::Fit);
                }
                answer.with_plain_ids()
            }
            Err(error)
                if error.is_out_of_reach()
                    || matches!(error.kind(), ErrorKind::RateLimited | ErrorKind::Unauthorized) =>
            {
                all.answered.extend(finds.reads().map(|asked| (asked, Err(error.clone()))));
                if error.kind() == ErrorKind::Offline && self.fitness(finds.model()) != Fitness::Fit {
                    all.to_try = Some((finds.model().into(), finds.like.clone()));
                }
                return all;
            }
            Err(error) => {
                if error.kind() != ErrorKind::Server {
                    self.stop(finds.model(), &error.to_string());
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
            self.stop(finds.model(), "it answered with records that were not asked for");
        }
        (answer.partial, answer.total, answer.version) = Default::default();
        for (asked, id) in &finds.members {
            match shares.remove(id).filter(|_| listed.contains(id)) {
                Some(mut records) => {
                    records.append(&mut others);
                    all.answered.push((*asked, Ok(Payload { primary: vec![id.clone()], records, ..answer.clone() })));
                }
                // Absence from a list does not say whether it is gone or forbidden.
                None => all.to_ask_alone.push((*asked, finds.alone(id))),
            }
        }
        all
    }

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
    pub(super) fn reads(&self) -> impl Iterator<Item = Tick> {
        self.members.iter().map(|(asked, _)| *asked)
    }

    /// The one query that asks for all of them.
    pub(super) fn query(&self) -> RawQuery {
        let by_ids = || RawQuery::by_ids(self.members.iter().map(|(_, id)| id.clone())).target;
        RawQuery {
            target: if self.members.len() > 1 { by_ids() } else { self.like.target.clone() },
            ..self.like.clone()
        }
    }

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
