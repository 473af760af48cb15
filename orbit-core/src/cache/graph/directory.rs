//! Which record has which place: ids in both directions, kept apart from the records' fields.

use smallvec::SmallVec;
use triomphe::Arc;

use super::{Node, VALUES_PER_PAGE};
use crate::cache::collections::{Column, Fingerprint, HashIndex, IdIndex, Slots, prefetch};
use crate::record::{Handle, Name, RecordId, Value};
use crate::schema::Schema;

/// The identities of every model. A store's two graphs share one, so a node means the same in both.
#[derive(Clone)]
pub(crate) struct Directory {
    schema: Schema,
    models: Box<[Arc<Identities>]>,
}

#[derive(Clone, Default)]
struct Identities {
    /// The server's ids. They are values so that the remote key can be read from here.
    remotes: Column<Value, VALUES_PER_PAGE>,
    by_remote: IdIndex,
    locals: Column<Name>,
    by_local: HashIndex,
    /// Slots whose record proved to be the one in another slot.
    forwards: Column<u32>,
    /// Removed records whose id the server has since given to another.
    retired: Column<()>,
    slots: Slots,
}

impl Identities {
    #[inline]
    fn with_remote(&self, id: &str, retired: bool) -> Option<u32> {
        self.by_remote.find(id, |slot| self.has_remote(slot, id), |slot| self.retired.get(slot).is_some() == retired)
    }

    #[inline]
    fn has_remote(&self, slot: u32, id: &str) -> bool {
        self.remotes.get(slot).and_then(Value::as_str) == Some(id)
    }

    #[cold]
    fn find_foreign(&self, id: &RecordId) -> Option<u32> {
        self.with_remote(&foreign_name(id), false)
    }

    #[inline(always)]
    fn find(&self, handle: &Handle) -> Option<u32> {
        match handle {
            Handle::Remote(id) | Handle::Lookup(id) if self.retired.is_empty() => {
                self.by_remote.find(id, |slot| self.has_remote(slot, id), |_| true)
            }
            _ => self.find_local_or_retired(handle),
        }
    }

    #[inline(never)]
    fn find_local_or_retired(&self, handle: &Handle) -> Option<u32> {
        match handle {
            Handle::Remote(id) => {
                let from_server = |slot: &u32| self.locals.get(*slot).is_none();
                self.with_remote(id, true).filter(from_server).or_else(|| self.with_remote(id, false))
            }
            Handle::Lookup(id) => self.with_remote(id, false),
            Handle::Local(local) => {
                let is_it = |slot| self.locals.get(slot) == Some(&local.lid);
                let known = self.by_local.find(Fingerprint::of(local.lid.as_str()), is_it);
                known.or_else(|| self.with_remote(local.remote.as_ref()?, false))
            }
            Handle::Key(_) => None,
        }
    }

    fn set_local(&mut self, slot: u32, lid: Name) {
        self.by_local.insert(Fingerprint::of(lid.as_str()), slot);
        self.locals.insert(slot, lid);
    }

    /// An id that was a removed record's handle stays that, so its next holder needs a local one.
    #[cold]
    fn tell_apart_from_retired(&mut self, slot: u32, id: &str) {
        let is_free = |lid: &String| self.find(&RecordId::from_lid("", lid).handle).is_none();
        let lid = self.with_remote(id, true).and_then(|_| (2_u64..).map(|turn| format!("{id}~{turn}")).find(is_free));
        if let Some(lid) = lid {
            self.set_local(slot, lid.into());
        }
    }

    #[inline]
    fn follow(&self, mut slot: u32) -> u32 {
        while let Some(&next) = self.forwards.get(slot) {
            slot = next;
        }
        slot
    }

    #[inline]
    fn set_remote(&mut self, slot: u32, id: Name) {
        self.by_remote.insert(&id, slot);
        self.remotes.insert(slot, id.into());
    }
}

impl Directory {
    pub(super) fn new(schema: Schema) -> Self {
        Self { models: schema.layouts().iter().map(|_| Arc::default()).collect(), schema }
    }

    #[inline]
    pub(crate) fn schema(&self) -> &Schema {
        &self.schema
    }

    #[inline]
    fn edit(&mut self, model: usize) -> &mut Identities {
        Arc::make_mut(&mut self.models[model])
    }

    /// Finds a record in the table of `model`, which is its own or the foreign one.
    #[inline(always)]
    pub(crate) fn find(&self, model: usize, id: &RecordId) -> Option<Node> {
        let identities = &self.models[model];
        let slot = match model == self.schema.foreign() {
            true => identities.find_foreign(id),
            false => identities.find(&id.handle),
        };
        Some(Node::new(model, identities.follow(slot?)))
    }

    /// The place that goes by just this handle, even if it is retired or forwards.
    pub(crate) fn find_place(&self, model: usize, id: &RecordId) -> Option<Node> {
        let identities = &self.models[model];
        let slot = match id.lid() {
            Some(_) => identities.find(&id.handle),
            None => self.find_remote(model, id.remote()?, |slot| identities.locals.get(slot).is_none()),
        };
        Some(Node::new(model, slot?))
    }

    pub(crate) fn has_hashed_ids(&self, model: &str) -> bool {
        self.schema.find(model).is_some_and(|model| self.models[model].by_remote.has_hashed_ids())
    }

    /// Fetches from memory what it takes to find these ids. A hashed one lies behind three reads, each of which waits for
    /// the last, so they are made for all ids in step.
    pub(crate) fn prefetch<'a>(&self, ids: impl Iterator<Item = &'a RecordId>) {
        let hashed = |id: &RecordId| {
            let print = IdIndex::fingerprint(id.remote()?)?;
            let identities = &*self.models[self.schema.find(id.model())?];
            Some((identities, identities.by_remote.probe(print)?))
        };
        let probes: SmallVec<[_; 128]> = ids.filter_map(hashed).collect();
        prefetch(&probes, |(_, probe)| probe.is_vacant());
        let stored = probes.iter().filter_map(|(identities, probe)| identities.remotes.place(probe.first()?));
        let stored: SmallVec<[_; 128]> = stored.collect();
        prefetch(&stored, |id| id.is_none());
        let texts: SmallVec<[_; 128]> = stored.iter().filter_map(|id| id.as_ref()?.as_str()).collect();
        prefetch(&texts, |text| text.as_bytes().first() == text.as_bytes().last());
    }

    /// The retired record with this handle, rather than the one that it may forward to.
    #[inline]
    pub(crate) fn find_retired(&self, model: usize, id: &RecordId) -> Option<Node> {
        let identities = Some(&self.models[model]).filter(|identities| !identities.retired.is_empty())?;
        Some(Node::new(model, identities.find(&id.handle)?)).filter(|node| self.is_retired(*node))
    }

    /// The record that has this server id now.
    #[inline]
    pub(crate) fn with_remote(&self, model: usize, id: &str) -> Option<Node> {
        let identities = &self.models[model];
        Some(Node::new(model, identities.follow(identities.with_remote(id, false)?)))
    }

    /// A slot that has this server id and that `accepts` takes, even if it is retired or forwards.
    pub(super) fn find_remote(&self, model: usize, id: &str, accepts: impl FnMut(u32) -> bool) -> Option<u32> {
        let identities = &self.models[model];
        identities.by_remote.find(id, |slot| identities.has_remote(slot, id), accepts)
    }

    /// The record that had this server id, and forwards to one that has another.
    pub(crate) fn former_holder(&self, model: usize, id: &str) -> Option<Node> {
        let identities = Some(&self.models[model]).filter(|identities| !identities.forwards.is_empty())?;
        let slot = identities.with_remote(id, false)?;
        (!identities.has_remote(identities.follow(slot), id)).then(|| Node::new(model, slot))
    }

    pub(crate) fn has_forwards(&self) -> bool {
        self.models.iter().any(|identities| !identities.forwards.is_empty())
    }

    /// Gives a place to a record that has none.
    #[inline]
    pub(crate) fn insert(&mut self, model: usize, id: &RecordId) -> Node {
        let foreign = model == self.schema.foreign();
        let identities = self.edit(model);
        let slot = identities.slots.take();
        match &id.handle {
            _ if foreign => identities.set_remote(slot, foreign_name(id).into()),
            Handle::Lookup(id) | Handle::Remote(id) => {
                if !identities.retired.is_empty() {
                    identities.tell_apart_from_retired(slot, id);
                }
                identities.set_remote(slot, id.clone());
            }
            Handle::Local(local) => {
                identities.set_local(slot, local.lid.clone());
                local.remote.iter().for_each(|id| identities.set_remote(slot, id.clone()));
            }
            Handle::Key(_) => unreachable!("keys are resolved before a record is placed"),
        }
        Node::new(model, slot)
    }

    /// Records the id that the server gave a local record.
    pub(crate) fn identify(&mut self, node: Node, id: Name) {
        self.edit(node.model()).set_remote(node.slot, id);
    }

    /// Frees a removed record's server id for another record.
    pub(crate) fn retire(&mut self, node: Node) {
        self.edit(node.model()).retired.insert(node.slot, ());
    }

    /// Makes the handle of `from` mean `to` for good.
    pub(crate) fn forward(&mut self, from: Node, to: Node) {
        self.edit(from.model()).forwards.insert(from.slot, to.slot);
    }

    /// Leaves a place with nothing but the handle that it goes by.
    pub(crate) fn reset(&mut self, node: Node) {
        let (identities, slot) = (self.edit(node.model()), node.slot);
        if identities.locals.get(slot).is_some()
            && let Some(id) = identities.remotes.remove(slot)
        {
            identities.by_remote.remove(id.as_str().unwrap_or_default(), slot);
        }
        identities.retired.remove(slot);
        identities.forwards.remove(slot);
    }

    /// Forgets a record that nothing mentions, so that its place can be used again.
    pub(crate) fn release(&mut self, node: Node) {
        let (identities, slot) = (self.edit(node.model()), node.slot);
        if let Some(id) = identities.remotes.remove(slot) {
            identities.by_remote.remove(id.as_str().unwrap_or_default(), slot);
        }
        if let Some(lid) = identities.locals.remove(slot) {
            identities.by_local.remove(Fingerprint::of(lid.as_str()), slot);
        }
        identities.retired.remove(slot);
        identities.forwards.remove(slot);
        identities.slots.give_back(slot);
    }

    /// Every record of a model that has a place.
    pub(crate) fn nodes(&self, model: usize) -> impl Iterator<Item = Node> {
        self.models[model].slots.in_use().map(move |slot| Node::new(model, slot))
    }

    /// No fewer than the [`nodes`](Self::nodes) of a model.
    pub(crate) fn capacity(&self, model: usize) -> usize {
        self.models[model].slots.end()
    }

    pub(crate) fn forwarded(&self, node: Node) -> Option<Node> {
        self.models[node.model()].forwards.get(node.slot).map(|slot| Node::new(node.model(), *slot))
    }

    pub(crate) fn is_retired(&self, node: Node) -> bool {
        self.models[node.model()].retired.get(node.slot).is_some()
    }

    /// Whether a retired record had this id.
    pub(crate) fn is_reused(&self, model: usize, id: &str) -> bool {
        let identities = &self.models[model];
        !identities.retired.is_empty() && identities.with_remote(id, true).is_some()
    }

    /// Both sides of every forwarding.
    pub(crate) fn forwards(&self) -> impl Iterator<Item = [Node; 2]> {
        self.models.iter().enumerate().flat_map(|(model, identities)| {
            identities.forwards.iter().map(move |(from, &to)| [from, to].map(|slot| Node::new(model, slot)))
        })
    }

    #[inline]
    pub(crate) fn remote(&self, node: Node) -> Option<&Value> {
        self.models[node.model()].remotes.get(node.slot)
    }

    #[inline]
    pub(crate) fn lid(&self, node: Node) -> Option<&Name> {
        self.models[node.model()].locals.get(node.slot)
    }

    /// The model's name and the server's id or, failing that, the local one.
    #[inline]
    pub(crate) fn identifier(&self, node: Node) -> (&str, &str) {
        let remote = self.remote(node).and_then(Value::as_str);
        let id = remote.or_else(|| self.lid(node).map(Name::as_str)).unwrap_or_default();
        match self.schema.models().get(node.model()) {
            Some(model) => (model.name(), id),
            None => split_foreign_name(id).unwrap_or_default(),
        }
    }

    #[inline]
    pub(crate) fn id(&self, node: Node) -> RecordId {
        let Some(model) = self.schema.models().get(node.model()) else {
            let (model, id) = self.identifier(node);
            return RecordId::new(model, id);
        };
        let (model, remote) = (model.name().clone(), self.remote(node).and_then(Value::as_name));
        match self.lid(node) {
            Some(lid) => RecordId::local(model, lid.clone(), remote),
            None => RecordId { model, handle: Handle::Remote(remote.unwrap_or_default()) },
        }
    }
}

/// Foreign records of all types share a table, so the type is part of their id there.
fn foreign_name(id: &RecordId) -> String {
    format!("{}:{}{}", id.model.len(), id.model, id.remote().or(id.lid()).unwrap_or_default())
}

fn split_foreign_name(name: &str) -> Option<(&str, &str)> {
    let (length, rest) = name.split_once(':')?;
    rest.split_at_checked(length.parse().ok()?)
}
