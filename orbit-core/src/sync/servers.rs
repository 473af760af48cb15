//! What is known of the source's servers. The source is asked once, so that the engine never has to call it.

use std::collections::BTreeSet;
use std::time::Duration;

use foldhash::HashSet;

use crate::cache::graph::{End, Node};
use crate::cache::write::Step;
use crate::record::Name;
use crate::schema::Schema;
use crate::source::Source;

/// A server's position among those of the source.
pub(crate) type ServerId = usize;

/// The default is that of a store with no source.
#[derive(Default)]
pub(crate) struct Servers {
    servers: Vec<Server>,
    /// The server of each model, by the model's number.
    of_models: Vec<ServerId>,
    takes_batches: bool,
    /// The relationships that a create cannot carry, each as the numbers of its model and column.
    not_in_creates: HashSet<(usize, usize)>,
    /// Likewise, those that the server does not take at all.
    unwritten: HashSet<(usize, usize)>,
    /// The models for which the server has been seen to ignore an id that we chose.
    ignoring_ids: BTreeSet<Name>,
}

/// Each limit is the lowest that any of the server's models has.
struct Server {
    name: String,
    idempotency_window: Option<Duration>,
    max_concurrent_writes: usize,
}

impl Servers {
    pub(crate) fn of(source: &dyn Source, schema: &Schema) -> Self {
        let mut all = Self { takes_batches: source.takes_batches(), ..Self::default() };
        for (number, model) in schema.models().iter().enumerate() {
            let server = all.add(Server {
                name: source.server_of(model.name()),
                idempotency_window: source.idempotency_window(model.name()),
                max_concurrent_writes: source.max_concurrent_writes(model.name()).max(1),
            });
            all.of_models.push(server);
            for (column, relationship) in model.relationships().iter().enumerate() {
                if !source.creates_with(model.name(), relationship.name()) {
                    all.not_in_creates.insert((number, column));
                }
                if !source.writes_link(model.name(), relationship.name()) {
                    all.unwritten.insert((number, column));
                }
            }
        }
        all
    }

    #[cfg(test)]
    pub(crate) fn one(max_concurrent_writes: usize) -> Self {
        Self {
            servers: vec![Server { name: String::new(), idempotency_window: None, max_concurrent_writes }],
            ..Self::default()
        }
    }

    fn add(&mut self, server: Server) -> ServerId {
        let Some(id) = self.servers.iter().position(|known| known.name == server.name) else {
            self.servers.push(server);
            return self.servers.len() - 1;
        };
        let known = &mut self.servers[id];
        known.idempotency_window = known.idempotency_window.min(server.idempotency_window);
        known.max_concurrent_writes = known.max_concurrent_writes.min(server.max_concurrent_writes);
        id
    }

    pub(crate) fn has_source(&self) -> bool {
        !self.servers.is_empty()
    }

    /// At least one, even with no source.
    pub(crate) fn count(&self) -> usize {
        self.servers.len().max(1)
    }

    pub(crate) fn of_model(&self, model: usize) -> ServerId {
        self.of_models.get(model).copied().unwrap_or(0)
    }

    pub(crate) fn of_record(&self, node: Node) -> ServerId {
        self.of_model(node.model())
    }

    pub(crate) fn idempotency_window(&self, server: ServerId) -> Option<Duration> {
        self.servers.get(server)?.idempotency_window
    }

    pub(crate) fn max_concurrent_writes(&self, server: ServerId) -> usize {
        self.servers.get(server).map_or(0, |server| server.max_concurrent_writes)
    }

    pub(crate) fn takes_batches(&self) -> bool {
        self.takes_batches
    }

    pub(crate) fn takes_in_creates(&self, end: End) -> bool {
        let place = (end.node().model(), end.column());
        !self.not_in_creates.contains(&place) && !self.unwritten.contains(&place)
    }

    /// Any create can say that a relationship is empty.
    pub(crate) fn creates_with(&self, step: &Step) -> bool {
        let is_barred = step.end().is_some_and(|end| self.not_in_creates.contains(&(end.node().model(), end.column())));
        !is_barred || step.targets().next().is_none()
    }

    pub(crate) fn ignoring_ids(&self) -> &BTreeSet<Name> {
        &self.ignoring_ids
    }

    pub(crate) fn note_ignoring_ids(&mut self, models: impl IntoIterator<Item = Name>) {
        self.ignoring_ids.extend(models);
    }
}
