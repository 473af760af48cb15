//! Whether a query needs the server, and the form in which the server is asked it.

use crate::cache::Plan;
use crate::cache::graph::Node;
use crate::call::Call;
use crate::error::{Error, ErrorKind, Result};
use crate::query::{Overlap, RawFilter, RawQuery, Target};
use crate::record::{Coverage, RecordId};
use crate::sync::Machine;

pub(crate) enum Route {
    /// No server knows what is asked about.
    View,
    /// The query with the server's ids in place of handles, and without what only the cache evaluates.
    Server(Box<RawQuery>),
}

impl Machine {
    /// Checks a query against the schema, and says where its answer lies.
    pub(crate) fn route(&mut self, query: &RawQuery) -> Result<Route> {
        self.ledger.refresh();
        Plan::new(&self.ledger.view, query)?;
        let Some(target) = self.target_on_server(&query.target).filter(|_| self.settings.has_source) else {
            return Ok(Route::View);
        };
        let mut asked = RawQuery { target, policy: None, skips_incomplete: false, ..query.clone() };
        if let Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } =
            &query.target
        {
            asked.link = self.snapshot().related(record, relationship).and_then(|related| related.link());
        }
        // On a page a closure would leave holes, so there it stays for the source to refuse.
        asked.filters.retain(|filter| !(matches!(filter, RawFilter::Local(_)) && query.page.is_whole()));
        asked.filters.iter_mut().for_each(|filter| self.translate(filter));
        Ok(Route::Server(Box::new(asked)))
    }

    /// A custom action, with the server's id in place of a handle.
    pub(crate) fn route_call(&mut self, mut call: Call) -> Result<Call> {
        if !self.settings.has_source {
            return Err(Error::new(ErrorKind::Unsupported, format!("`{}` needs a store that has a source", call.name)));
        }
        self.ledger.refresh();
        if let Some(record) = &call.record {
            let message = format!("`{}` cannot be called on {}, which no server has", call.name, record.describe());
            call.record = Some(self.on_server(record).ok_or_else(|| Error::new(ErrorKind::NotFound, message))?);
        }
        Ok(call)
    }

    fn target_on_server(&self, target: &Target) -> Option<Target> {
        Some(match target {
            Target::Record(id) => match self.ledger.view.resolve(id).ok()? {
                // The server may know nothing of the key that an unsent edit gave it.
                Some(node) if id.key().is_some() && self.ledger.overlay.mentions(node) => {
                    Target::Record(self.node_on_server(node)?)
                }
                _ if id.key().is_some() && !self.is_remote_key(id) => target.clone(),
                _ => Target::Record(self.on_server(id)?),
            },
            Target::Records { models, ids } => {
                let ids = ids.as_ref().map(|ids| ids.iter().filter_map(|id| self.on_server(id)).collect());
                Target::Records { models: models.clone(), ids }
            }
            Target::RelatedRecord { record, relationship } => {
                Target::RelatedRecord { record: self.on_server(record)?, relationship: relationship.clone() }
            }
            Target::RelatedRecords { record, relationship } => {
                Target::RelatedRecords { record: self.on_server(record)?, relationship: relationship.clone() }
            }
        })
    }

    fn is_remote_key(&self, id: &RecordId) -> bool {
        let model = self.ledger.view.schema().model(id.model()).ok();
        id.key().and_then(|(key, _)| model?.attribute(key)).is_some_and(|key| key.is_remote_key())
    }

    /// How the server names a record, if it can know it. A key that is not cached is left for the source to judge.
    fn on_server(&self, id: &RecordId) -> Option<RecordId> {
        match (self.ledger.view.resolve(id).ok()?, id.key()) {
            (Some(node), _) => self.node_on_server(node),
            (None, Some((_, value))) if self.is_remote_key(id) => Some(RecordId::new(id.model(), value.as_str()?)),
            (None, Some(_)) => Some(id.clone()),
            (None, None) => Some(RecordId::new(id.model(), id.remote()?)),
        }
    }

    fn node_on_server(&self, node: Node) -> Option<RecordId> {
        let directory = &self.ledger.view.directory;
        let id = directory.remote(node)?.as_str()?;
        let is_its_own =
            directory.with_remote(node.model(), id) == Some(node) && !self.outbox.creators.contains_key(&node);
        is_its_own.then(|| RecordId::new(&self.ledger.view.model(node).name, id))
    }

    /// Nothing on the server is linked to a record that it does not have.
    fn translate(&self, filter: &mut RawFilter) {
        match filter {
            RawFilter::RelatedRecord { records, .. } => {
                *records = records
                    .iter()
                    .filter_map(|id| id.as_ref().map_or(Some(None), |id| self.on_server(id).map(Some)))
                    .collect();
            }
            RawFilter::RelatedRecords { op, records, .. } => {
                let known: Vec<RecordId> = records.iter().filter_map(|id| self.on_server(id)).collect();
                let cannot_match = known.len() < records.len() && matches!(op, Overlap::All | Overlap::Equal);
                (*op, *records) = if cannot_match { (Overlap::Some, Vec::new()) } else { (*op, known) };
            }
            RawFilter::Related { filter, .. } | RawFilter::Not { filter } => self.translate(filter),
            RawFilter::And { filters } | RawFilter::Or { filters } => {
                filters.iter_mut().for_each(|part| self.translate(part));
            }
            RawFilter::Attribute { .. } | RawFilter::Inside { .. } | RawFilter::Local(_) => {}
        }
    }

    /// Whether the server's last answer to a query was only a part of the list.
    pub(crate) fn was_answered_in_part(&self, asked: &RawQuery) -> bool {
        self.queries.get(asked).is_some_and(|result| result.partial)
    }

    /// Whether the cache may lack some of a model's records that belong in a query's result.
    pub(crate) fn may_lack_members(&self, asked: &RawQuery) -> bool {
        match self.queries.get(asked) {
            Some(result) => result.partial,
            None if matches!(asked.target, Target::Records { ids: None, .. }) => {
                !self.queries.has_whole_list(&self.ledger.view, asked)
            }
            None => false,
        }
    }

    /// Whether the cache has all that a query asks for. Of a list, only the server can have said so.
    pub(crate) fn has_answer(&self, query: &RawQuery, asked: &RawQuery) -> bool {
        let view = &self.ledger.view;
        let Ok(plan) = Plan::new(view, query) else { return false };
        let was_answered = self.queries.get(asked).is_some();
        let is_plain = query.includes.is_empty() && !query.has_server_terms();
        match &query.target {
            Target::Record(_) => {
                let is_missing = |node| view.server_id(node).is_some_and(|id| view.exceptions.is_missing(&id));
                plan.count(view) == 1 && (is_plain || was_answered) && !plan.bound().any(is_missing)
            }
            Target::Records { ids: Some(ids), .. } if is_plain && plan.count(view) == ids.len() => true,
            Target::Records { .. } => was_answered,
            Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } => {
                let end = || {
                    Some(view.resolve(record).ok()??)
                        .and_then(|node| Some(node.end(view.model(node).find_end(relationship)?)))
                };
                let is_whole = |end| {
                    view.side(end).coverage == Coverage::Whole && view.members(end).nodes().all(|m| view.is_loaded(m))
                };
                was_answered || (is_plain && end().is_some_and(is_whole))
            }
        }
    }
}
