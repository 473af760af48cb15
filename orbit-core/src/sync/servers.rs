//! What the source has said of its servers, asked once so that the rules need not call it.

use std::time::Duration;

use foldhash::HashSet;

use crate::cache::graph::End;
use crate::cache::write::Step;
use crate::schema::Schema;
use crate::source::Source;

/// Servers and models go by their numbers.
#[derive(Clone, Default)]
pub(crate) struct Servers {
    of_models: Vec<usize>,
    idempotency_windows: Vec<Option<Duration>>,
    /// By model and place, the relationships that a create cannot carry.
    not_in_creates: HashSet<(usize, usize)>,
    /// Likewise, those that the server does not take at all.
    unwritten: HashSet<(usize, usize)>,
}

impl Servers {
    pub(crate) fn of(source: Option<&dyn Source>, schema: &Schema) -> Self {
        let (mut servers, mut names) = (Self::default(), Vec::new());
        let Some(source) = source else { return servers };
        for (number, model) in schema.models().iter().enumerate() {
            let (name, window) = (source.server_of(model.name()), source.idempotency_window(model.name()));
            let server = names.iter().position(|known| *known == name).unwrap_or(names.len());
            match servers.idempotency_windows.get_mut(server) {
                Some(shortest) => *shortest = window.min(*shortest),
                None => {
                    names.push(name);
                    servers.idempotency_windows.push(window);
                }
            }
            servers.of_models.push(server);
            for (place, relationship) in model.relationships().iter().enumerate() {
                if !source.creates_with(model.name(), relationship.name()) {
                    servers.not_in_creates.insert((number, place));
                }
                if !source.writes_link(model.name(), relationship.name()) {
                    servers.unwritten.insert((number, place));
                }
            }
        }
        servers
    }

    /// At least one, even with no source.
    pub(super) fn count(&self) -> usize {
        self.idempotency_windows.len().max(1)
    }

    pub(super) fn of_model(&self, model: usize) -> usize {
        self.of_models.get(model).copied().unwrap_or(0)
    }

    pub(super) fn idempotency_window(&self, server: usize) -> Option<Duration> {
        *self.idempotency_windows.get(server)?
    }

    pub(super) fn takes_in_creates(&self, end: End) -> bool {
        let place = (end.node().model(), end.column());
        !self.not_in_creates.contains(&place) && !self.unwritten.contains(&place)
    }

    /// Any create can say that a relationship is empty.
    pub(super) fn creates_with(&self, step: &Step) -> bool {
        let is_barred = step.end().is_some_and(|end| self.not_in_creates.contains(&(end.node().model(), end.column())));
        !is_barred || step.targets().next().is_none()
    }
}
