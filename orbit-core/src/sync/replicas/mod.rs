//! Scopes: the parts of a server's data that the store keeps whole.
//!
//! | file | job |
//! | --- | --- |
//! | `shape` | what a scope is made of, and which cached records it holds |
//! | `cover` | whether a query lies within a scope |
//! | `requests` | the reads of a pass, in the best form that the server takes |
//! | `window` | from which stamp on changes are asked for |
//! | `checkpoint` | how far a scope's passes have got |
//!
//! `reads::replica` has what a pass does to the view, and `store::replica` runs the passes.

mod checkpoint;
mod cover;
mod requests;
mod shape;
mod window;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use checkpoint::{Checkpoint, Errand, ListState, OpenWalk};
pub(crate) use cover::Cover;
use foldhash::HashSet;
pub(crate) use requests::{Bookmark, Detail, Feature, Listing, Request, primary_records};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
pub(crate) use shape::{Definition, List, Shape, tails};
pub(crate) use window::{CROWD, OUTLIERS, Window};

use crate::cache::graph::{Graph, Node};
use crate::error::{Error, ErrorKind, Result};
use crate::ordered;
use crate::query::RawQuery;
use crate::record::{FieldSource, Payload, Record};
use crate::storage::Batch;

const SCOPE_ROWS: &str = "scope/";
const SEEN_ROWS: &str = "seen/";

/// The right to run a scope's passes. It ends when the scope is forgotten, or another replica takes it over.
#[derive(Clone, PartialEq)]
pub(crate) struct Lease {
    pub(crate) name: String,
    number: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct StoredScope {
    definition: Definition,
    /// The scope's earlier definitions, whose records are freed once this one is whole.
    former: Vec<Definition>,
    is_whole: bool,
    /// The app has unloaded some of its records since the present pass began.
    has_lost_records: bool,
    /// A [`Checkpoint`] as JSON, so that a program with no replica links no code for it.
    checkpoint: Option<Box<RawValue>>,
    /// The ids that the open walk has seen, as a JSON array for each page. Each has a row of its own.
    #[serde(skip)]
    seen: Vec<String>,
    /// The number of the lease that a replica has on it.
    #[serde(skip)]
    lease: Option<u64>,
}

impl StoredScope {
    pub(crate) fn is_whole(&self) -> bool {
        self.is_whole
    }

    pub(crate) fn has_lost_records(&self) -> bool {
        self.has_lost_records
    }

    pub(crate) fn checkpoint(&self) -> Option<Checkpoint> {
        serde_json::from_str(self.checkpoint.as_ref()?.get()).ok()
    }

    pub(crate) fn seen(&self) -> &[String] {
        &self.seen
    }

    fn shapes(&self, graph: &Graph) -> impl Iterator<Item = Shape> {
        self.former.iter().chain([&self.definition]).filter_map(|definition| Shape::of(definition, graph).ok())
    }
}

#[derive(Default)]
pub(crate) struct Replicas {
    scopes: BTreeMap<String, StoredScope>,
    next_lease: u64,
    /// The rows that differ from storage, each as a scope's name and perhaps a page of its seen ids. `None` if there is no storage.
    unsaved: Option<BTreeSet<(String, Option<usize>)>>,
}

/// Looking.
impl Replicas {
    pub(crate) fn is_empty(&self) -> bool {
        self.scopes.is_empty()
    }

    pub(crate) fn get(&self, lease: &Lease) -> Result<&StoredScope> {
        let scope = self.scopes.get(&lease.name).filter(|scope| scope.lease == Some(lease.number));
        scope.ok_or_else(|| Error::new(ErrorKind::Discarded, format!("the scope `{}` is no longer kept", lease.name)))
    }

    pub(crate) fn is_leased(&self, name: &str) -> bool {
        self.scopes.get(name).is_some_and(|scope| scope.lease.is_some())
    }

    /// The records that any scope holds, but for the one that is named.
    pub(crate) fn held(&self, graph: &Graph, except: Option<&str>) -> HashSet<Node> {
        let others = self.scopes.iter().filter(|(name, _)| Some(name.as_str()) != except);
        others.flat_map(|(_, scope)| scope.shapes(graph)).flat_map(|shape| shape.held(graph)).collect()
    }

    /// How the whole scopes can answer a query, if they can.
    pub(crate) fn cover(&self, view: &Graph, query: &RawQuery) -> Option<Cover> {
        let whole = self.scopes.values().filter(|scope| scope.is_whole);
        Cover::find(view, query, &Vec::from_iter(whole.map(|scope| (&scope.definition, scope.lease.is_some()))))
    }

    /// One scope would otherwise remove the records that the other brings.
    pub(crate) fn check_soft_deletes(&self, name: &str, definition: &Definition) -> Result<()> {
        for (other, scope) in self.scopes.iter().filter(|(other, scope)| *other != name && scope.lease.is_some()) {
            if let Some(model) = definition.disagrees_on_deletions(&scope.definition) {
                let message =
                    format!("the scope `{other}` has `{model}` too, so both must name the same `soft_delete` field");
                return Err(Error::new(ErrorKind::Config, message));
            }
        }
        Ok(())
    }

    /// Makes deletions of the records in an answer that a scope's field marks as deleted.
    pub(crate) fn read_tombstones(&self, payload: &mut Payload) {
        self.scopes.values().for_each(|scope| scope.definition.read_tombstones(payload));
    }

    /// Drops the pushed records of which the store has a later version, as their stamps show.
    pub(crate) fn drop_outdated(&self, confirmed: &Graph, push: &mut Payload) {
        let is_outdated = |record: &Record| -> Option<bool> {
            let node = confirmed.resolve(&record.id).ok()??;
            let model = confirmed.model(node);
            let column = self.scopes.values().find_map(|scope| scope.definition.stamp_in(model))?;
            // A deletion has no stamp. If the record is really back, the next pass brings it.
            if confirmed.is_removed(node) {
                return Some(true);
            }
            let stamp = &model.values[column];
            Some(stamp.order.compare(record.value(&stamp.name)?, confirmed.cell(node.cell(column))?)?.is_lt())
        };
        push.records.retain(|record| is_outdated(record) != Some(true));
    }
}

/// Changing.
impl Replicas {
    /// Gives a scope to a new replica. With another definition than the stored one, it starts afresh.
    pub(crate) fn lease(&mut self, name: &str, definition: Definition) -> Lease {
        self.next_lease += 1;
        let lease = Lease { name: name.to_owned(), number: self.next_lease };
        self.grant(&lease, definition);
        lease
    }

    /// Makes a lease good, or good again after another tab has overwritten its scope.
    pub(crate) fn grant(&mut self, Lease { name, number }: &Lease, definition: Definition) {
        if self.scopes.get(name).is_none_or(|stored| stored.definition != definition) {
            let mut former =
                self.remove(name).map(|old| [old.former, vec![old.definition]].concat()).unwrap_or_default();
            former.retain(|old| *old != definition);
            let (is_whole, has_lost_records, checkpoint, seen, lease) = Default::default();
            let scope = StoredScope { definition, former, is_whole, has_lost_records, checkpoint, seen, lease };
            self.scopes.insert(name.clone(), scope);
        }
        self.edit(name, |scope| scope.lease = Some(*number));
    }

    /// Says whether the lease was still good.
    pub(crate) fn give_back(&mut self, lease: &Lease) -> bool {
        self.scopes.get_mut(&lease.name).and_then(|scope| scope.lease.take_if(|own| *own == lease.number)).is_some()
    }

    /// Stores a checkpoint. `seen` has the ids on a page that the open walk has just passed.
    pub(crate) fn save_checkpoint(&mut self, lease: &Lease, checkpoint: &Checkpoint, seen: Option<String>) {
        if checkpoint.walk.is_none() {
            self.clear_seen(&lease.name);
        }
        let page = self.scopes.get(&lease.name).map(|scope| scope.seen.len());
        if seen.is_some() {
            self.note_unsaved(&lease.name, page);
        }
        self.edit(&lease.name, |scope| {
            scope.checkpoint = serde_json::value::to_raw_value(checkpoint).ok();
            scope.seen.extend(seen);
        });
    }

    /// A pass begins that will copy all that has been lost.
    pub(crate) fn note_recopy(&mut self, lease: &Lease) {
        self.edit(&lease.name, |scope| scope.has_lost_records = false);
    }

    /// A pass has ended. Gives what the scope's earlier definitions held.
    pub(crate) fn note_complete(&mut self, lease: &Lease, confirmed: &Graph) -> Vec<Node> {
        let mut former = Vec::new();
        self.edit(&lease.name, |scope| {
            (scope.is_whole, former) = (!scope.has_lost_records, std::mem::take(&mut scope.former));
        });
        former.iter().filter_map(|old| Shape::of(old, confirmed).ok()).flat_map(|old| old.held(confirmed)).collect()
    }

    /// The app is about to unload these records, so a scope that holds any of them is no longer whole.
    pub(crate) fn note_unload(&mut self, confirmed: &Graph, nodes: &[Node]) {
        let loses = |scope: &StoredScope| {
            let held = Shape::of(&scope.definition, confirmed).map(|shape| shape.held(confirmed)).unwrap_or_default();
            nodes.iter().any(|node| held.contains(node))
        };
        for name in Vec::from_iter(self.scopes.iter().filter(|(_, scope)| loses(scope)).map(|(name, _)| name.clone())) {
            self.edit(&name, |scope| (scope.is_whole, scope.has_lost_records) = (false, true));
        }
    }

    /// Drops a scope, and gives the records that it held.
    pub(crate) fn forget(&mut self, name: &str, confirmed: &Graph) -> HashSet<Node> {
        self.remove(name)
            .iter()
            .flat_map(|scope| scope.shapes(confirmed))
            .flat_map(|shape| shape.held(confirmed))
            .collect()
    }

    pub(crate) fn clear(&mut self) {
        Vec::from_iter(self.scopes.keys().cloned()).iter().for_each(|name| _ = self.remove(name));
    }

    fn remove(&mut self, name: &str) -> Option<StoredScope> {
        self.clear_seen(name);
        self.note_unsaved(name, None);
        self.scopes.remove(name)
    }

    fn clear_seen(&mut self, name: &str) {
        let pages = self.scopes.get_mut(name).map_or(0, |scope| std::mem::take(&mut scope.seen).len());
        (0..pages).for_each(|page| self.note_unsaved(name, Some(page)));
    }

    fn edit(&mut self, name: &str, edit: impl FnOnce(&mut StoredScope)) {
        let Some(scope) = self.scopes.get_mut(name) else { return };
        let row_before = serde_json::to_string(scope).ok();
        edit(scope);
        if serde_json::to_string(scope).ok() != row_before {
            self.note_unsaved(name, None);
        }
    }

    fn note_unsaved(&mut self, name: &str, page: Option<usize>) {
        self.unsaved.iter_mut().for_each(|unsaved| _ = unsaved.insert((name.to_owned(), page)));
    }
}

/// Storage.
impl Replicas {
    pub(crate) fn is_its_row(key: &str) -> bool {
        key.starts_with(SCOPE_ROWS) || Self::is_a_page(key)
    }

    pub(crate) fn is_a_page(key: &str) -> bool {
        key.starts_with(SEEN_ROWS)
    }

    /// Takes the stored rows, and gives the keys of those that are of no use. From now on it notes which rows have changed.
    pub(crate) fn load<'a>(&mut self, rows: &[(&'a str, &str)]) -> Vec<&'a str> {
        self.unsaved = Some(BTreeSet::new());
        let scope = |(key, json): &(&str, &str)| {
            Some((key.strip_prefix(SCOPE_ROWS)?.to_owned(), serde_json::from_str(json).ok()?))
        };
        self.scopes.extend(rows.iter().filter_map(scope));
        let mut unused = ordered::map(rows.iter().copied());
        for (name, scope) in &mut self.scopes {
            unused.remove(key_of(name, None).as_str());
            while let Some(page) = unused.remove(key_of(name, Some(scope.seen.len())).as_str()) {
                scope.seen.push(page.to_owned());
            }
        }
        unused.into_keys().collect()
    }

    /// Takes the rows that another tab has written or deleted. A scope that it has given another definition loses its lease.
    pub(crate) fn follow(&mut self, rows: &[(&str, Option<&str>)]) {
        for (name, json) in rows.iter().filter_map(|(key, json)| Some((key.strip_prefix(SCOPE_ROWS)?, json))) {
            let old = self.scopes.remove(name);
            let Some(mut new) = json.and_then(|json| serde_json::from_str::<StoredScope>(json).ok()) else { continue };
            if let Some(old) = old {
                (new.lease, new.seen) = (old.lease.filter(|_| old.definition == new.definition), old.seen);
            }
            self.scopes.insert(name.to_owned(), new);
        }
        let page_of = |(key, ids): &(&str, Option<&str>)| {
            let (page, name) = key.strip_prefix(SEEN_ROWS)?.split_once('/')?;
            Some(((name.to_owned(), page.parse::<usize>().ok()?), ids.map(str::to_owned)))
        };
        for ((name, page), ids) in ordered::map(rows.iter().filter_map(page_of)) {
            let Some(StoredScope { seen, .. }) = self.scopes.get_mut(&name) else { continue };
            match (ids, seen.get_mut(page)) {
                (Some(ids), Some(old)) => *old = ids,
                (Some(ids), None) => seen.push(ids),
                (None, _) => seen.truncate(page),
            }
        }
    }

    pub(crate) fn note_all_unsaved(&mut self) {
        for (name, scope) in &self.scopes {
            let rows = (0..scope.seen.len()).map(Some).chain([None]).map(|page| (name.clone(), page));
            self.unsaved.get_or_insert_default().extend(rows);
        }
    }

    pub(crate) fn save(&mut self, batch: &mut Batch) {
        for (name, page) in self.unsaved.as_mut().map(std::mem::take).unwrap_or_default() {
            let (key, scope) = (key_of(&name, page), self.scopes.get(&name));
            match (scope, page.map(|page| scope?.seen.get(page))) {
                (Some(scope), None) => batch.put_json(&key, scope),
                (_, Some(Some(ids))) => batch.put(&key, ids),
                _ => batch.delete(&key),
            }
        }
    }
}

fn key_of(name: &str, page: Option<usize>) -> String {
    page.map_or_else(|| format!("{SCOPE_ROWS}{name}"), |page| format!("{SEEN_ROWS}{page}/{name}"))
}
