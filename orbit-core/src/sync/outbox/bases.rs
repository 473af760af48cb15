//! For each field that queued edits write, the server's value on which they were made.
//!
//! A field whose confirmed value has moved away from its base was changed by someone else. There is one base for a field,
//! however many edits of it are queued, so it does not matter which of them are discarded, merged or coalesced.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::authorship::Authorship;
use super::request::{Request, Verb};
use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;
use crate::record::{Coverage, Value};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Base {
    /// The step that gives the field this value.
    pub(crate) value: Step,
    /// If not, `value` only says which field it is, and nothing can clash with it.
    pub(crate) is_loaded: bool,
    /// We wrote it, and the server has not shown what it made of it. It outlasts the queued edits, until a read does.
    pub(crate) is_unechoed: bool,
}

impl Base {
    /// What a graph has in the field that `step` writes.
    pub(crate) fn of(step: &Step, graph: &Graph) -> Option<Self> {
        let is_loaded = match step {
            Step::Set(cell, _) => graph.cell(*cell).is_some(),
            _ => graph.side(step.end()?).coverage == Coverage::Whole,
        };
        Some(Self { value: step.as_in(graph)?, is_loaded, is_unechoed: false })
    }

    /// What the server now has in its place, if that is known to be something else.
    pub(crate) fn replacement(&self, confirmed: &Graph) -> Option<Step> {
        let now = Self::of(&self.value, confirmed).filter(|now| now.is_loaded && self.is_loaded)?;
        // A record that has been deleted leaves every relationship, with no edit of those.
        let then = self.value.mapped(|node| (!confirmed.is_removed(node)).then_some(node))?;
        (!then.agrees_with(&now.value, confirmed)).then_some(now.value)
    }

    /// Whether a server may have made `now` of this value of ours.
    fn explains(&self, now: &Self, graph: &Graph) -> bool {
        !self.is_loaded || self.value.may_be_tidied_to(&now.value, graph)
    }
}

/// What came with the acceptance of a write.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Echo {
    Nothing,
    /// The record as the write left it.
    Answer,
    /// The record as a later read found it, which someone else may have changed since.
    LaterRead,
}

#[derive(Default)]
pub(crate) struct Bases {
    by_record: HashMap<Node, Vec<Base>>,
    pub(crate) authorship: Authorship,
    /// The records whose rows differ from storage, or `None` if there is no storage.
    unsaved: Option<BTreeSet<Node>>,
}

impl Bases {
    pub(crate) fn is_empty(&self) -> bool {
        self.by_record.is_empty() && self.authorship.is_empty()
    }

    pub(crate) fn of_record(&self, node: Node) -> &[Base] {
        self.by_record.get(&node).map_or(&[], Vec::as_slice)
    }

    /// The base of the field that `step` writes.
    pub(crate) fn get(&self, step: &Step) -> Option<&Base> {
        self.of_record(step.subject()).iter().find(|base| base.value.writes_the_field_of(step))
    }

    /// Every record that a base names.
    pub(crate) fn nodes(&self) -> impl Iterator<Item = Node> {
        self.by_record.values().flatten().flat_map(|base| base.value.nodes())
    }

    pub(crate) fn set(&mut self, base: Base) {
        let node = base.value.subject();
        let bases = self.by_record.entry(node).or_default();
        match bases.iter_mut().find(|old| old.value.writes_the_field_of(&base.value)) {
            Some(old) if *old == base => return,
            Some(old) => *old = base,
            None => bases.push(base),
        }
        self.note_unsaved(node);
    }

    /// The relationships of these records that nobody else has changed. Our own write may change them from their other side.
    pub(crate) fn undisputed_links(&self, nodes: impl Iterator<Item = Node>, confirmed: &Graph) -> Vec<Step> {
        let links = nodes.flat_map(|node| self.of_record(node)).filter(|base| base.value.end().is_some());
        links.filter(|base| base.replacement(confirmed).is_none()).map(|base| base.value.clone()).collect()
    }

    /// Moves the bases of these fields on to what is confirmed.
    pub(crate) fn advance(&mut self, fields: &[Step], confirmed: &Graph) {
        fields.iter().filter_map(|field| Base::of(field, confirmed)).for_each(|base| self.set(base));
    }

    /// The server has accepted a request, which `confirmed` has taken in along with its echo of each field.
    pub(crate) fn note_accepted(&mut self, request: &Request, echo_of: impl Fn(&Step) -> Echo, confirmed: &Graph) {
        let is_create = request.verb == Verb::Create;
        if is_create {
            let fields = self.of_record(request.node).iter().map(|base| base.value.clone());
            self.advance(&Vec::from_iter(fields.filter(|field| echo_of(field) != Echo::Nothing)), confirmed);
        } else if request.verb == Verb::Delete {
            self.authorship.forget(request.node);
        }
        // Setting a link sets the to-one at its other end.
        for edge in request.all_steps().flat_map(|step| step.edges(confirmed)) {
            let is_ours = || confirmed.members(edge.to).nodes().all(|member| member == edge.from.node());
            if !confirmed.end_layout(edge.to).many && is_ours() {
                let far_end = Step::Replace(edge.to, confirmed.members(edge.to).nodes().collect());
                self.advance(&Vec::from_iter(self.get(&far_end).map(|_| far_end.clone())), confirmed);
                self.authorship.note_written(far_end);
            }
        }
        for ours in request.sent_fields(confirmed) {
            let echo = echo_of(ours);
            let Some(now) = Base::of(ours, confirmed) else { continue };
            // The server fills in its defaults for what a create leaves empty.
            let is_unsaid =
                is_create && matches!(ours, Step::Set(_, value) if value.as_ref().is_none_or(Value::is_null));
            let is_unechoed = echo == Echo::Nothing && ours.end().is_none();
            let sent = Base { value: ours.clone(), is_loaded: !is_unsaid, is_unechoed };
            let is_echoed = echo == Echo::Answer || (echo == Echo::LaterRead && sent.explains(&now, confirmed));
            let base = if is_echoed { now } else { sent };
            if !is_create || base.value != *ours {
                self.authorship.note_written(base.value.clone());
            }
            if base.is_unechoed || self.get(ours).is_some() {
                self.set(base);
            }
        }
    }

    /// A read has shown these fields of a record as they are since our last write of it.
    pub(super) fn note_read(&mut self, node: Node, is_shown: impl Fn(&Step) -> bool, confirmed: &Graph) {
        self.authorship.note_read(node, confirmed);
        let unechoed = self.of_record(node).iter().filter(|base| base.is_unechoed && is_shown(&base.value));
        for sent in Vec::from_iter(unechoed.cloned()) {
            match Base::of(&sent.value, confirmed).filter(|now| sent.explains(now, confirmed)) {
                Some(now) => {
                    self.authorship.note_written(now.value.clone());
                    self.set(now);
                }
                None => self.set(Base { is_unechoed: false, ..sent }),
            }
        }
    }

    /// No queued edit writes the record any more.
    pub(super) fn release(&mut self, node: Node) {
        self.retain(node, |base| base.is_unechoed);
    }

    pub(crate) fn forget(&mut self, node: Node) {
        self.retain(node, |_| false);
        self.authorship.forget(node);
    }

    pub(crate) fn forget_authorship(&mut self, node: Node) {
        self.authorship.forget(node);
    }

    fn retain(&mut self, node: Node, keeps: impl Fn(&Base) -> bool) {
        let Some(bases) = self.by_record.get_mut(&node).filter(|bases| !bases.iter().all(&keeps)) else { return };
        bases.retain(keeps);
        if bases.is_empty() {
            self.by_record.remove(&node);
        }
        self.note_unsaved(node);
    }

    /// Two records have proved to be one. A base that `to` has already stands.
    pub(crate) fn redirect(&mut self, from: Node, to: Node) {
        let named = self.by_record.values().flatten().filter(|base| base.value.nodes().any(|node| node == from));
        for base in Vec::from_iter(named.cloned()) {
            let moved = base.value.mapped(|node| Some(if node == from { to } else { node }));
            if let Some(value) = moved.filter(|value| base.value.subject() != from || self.get(value).is_none()) {
                self.set(Base { value, ..base });
            }
        }
        self.forget(from);
    }

    /// Takes the bases that another tab has stored for a record.
    pub(crate) fn replace(&mut self, node: Node, bases: Vec<Base>) {
        self.by_record.remove(&node);
        self.by_record.extend((!bases.is_empty()).then_some((node, bases)));
    }

    /// Another tab has queued a request. Its edits are as much this store's own as any.
    pub(crate) fn note_queued_elsewhere(&mut self, request: &Request, confirmed: &Graph) {
        for ours in request.sent_fields(confirmed) {
            if let Some(base) = self.get(ours).map(|base| base.value.clone()) {
                self.authorship.note_queued(ours, base);
            }
        }
    }

    /// Another tab has had a request accepted, and `confirmed` has what the server made of it.
    pub(crate) fn note_accepted_elsewhere(&mut self, request: &Request, confirmed: &Graph) {
        for ours in request.sent_fields(confirmed) {
            let now = ours.as_in(confirmed).filter(|now| request.verb != Verb::Create || now != ours);
            now.into_iter().for_each(|now| self.authorship.note_written(now));
        }
    }

    pub(super) fn note_all_unsaved(&mut self) {
        self.unsaved.iter_mut().for_each(|unsaved| unsaved.extend(self.by_record.keys()));
    }

    pub(crate) fn start_tracking(&mut self) {
        self.unsaved.get_or_insert_default();
    }

    fn note_unsaved(&mut self, node: Node) {
        self.unsaved.iter_mut().for_each(|unsaved| _ = unsaved.insert(node));
    }

    pub(crate) fn take_unsaved(&mut self) -> BTreeSet<Node> {
        self.unsaved.as_mut().map(std::mem::take).unwrap_or_default()
    }
}
