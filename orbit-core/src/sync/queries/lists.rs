//! Keeping the cache's lists in agreement with the server's last answers to them.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::UnsavedKeys;
use super::comparison::{Change, Comparison, Extent, ListAnswer};
use crate::cache::Plan;
use crate::cache::exceptions::{Exception, Exceptions, ListExceptions, is_same_list};
use crate::cache::graph::{Graph, Node};
use crate::query::RawQuery;
use crate::record::RecordId;
use crate::storage::Batch;
use crate::sync::view::Tick;

/// How many lists may have exceptions.
const CAPACITY: usize = 200;

struct Entry {
    key: String,
    /// When the whole answer that it goes by was asked for.
    asked: Tick,
    exceptions: Arc<ListExceptions>,
}

#[derive(Default)]
pub(super) struct Lists {
    /// The least lately answered comes first.
    entries: Vec<Entry>,
    /// The whole lists that were asked for after some read that is still out, and when.
    overtaking: Vec<(RawQuery, Tick)>,
    /// Every record that is spared in some list, and perhaps some that no longer are.
    spared: HashSet<RecordId>,
    has_changed: bool,
    pub(super) unsaved: UnsavedKeys,
}

impl Lists {
    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Gives the records that the cache had in the list, and that the server is yet to be asked about.
    pub(super) fn note_answer(&mut self, graph: &Graph, list: RawQuery, answer: &ListAnswer<'_>) -> Vec<RecordId> {
        let is_newer = |(other, then): &(RawQuery, Tick)| *then > answer.asked && is_same_list(other, &list);
        let is_outdated =
            self.entry(&list).is_some_and(|entry| entry.asked > answer.asked) || self.overtaking.iter().any(is_newer);
        let Some(plan) = Plan::by_filters(graph, &list).ok().filter(|_| !is_outdated) else { return Vec::new() };
        let none = HashMap::default();
        let earlier = self.entry(&list).map_or(&none, |entry| &entry.exceptions.records);
        let comparison = Comparison { graph, plan: &plan, earlier, answer };
        let mut changes = comparison.admit_listed();
        if answer.extent == Extent::Part {
            // A walk's pages are asked for after the walk as a whole is, and must not outdate it.
            self.apply(list, 0, changes);
            return Vec::new();
        }
        let missing = comparison.exclude_absent(&mut changes);
        if answer.extent == Extent::Whole {
            self.note_whole(&list, answer.asked, answer.oldest_read);
        }
        self.apply(list, answer.asked, changes);
        missing
    }

    fn entry(&self, list: &RawQuery) -> Option<&Entry> {
        self.entries.iter().find(|entry| is_same_list(&entry.exceptions.list, list))
    }

    /// Notes a whole list for as long as an older read is out.
    fn note_whole(&mut self, list: &RawQuery, asked: Tick, oldest_read: Tick) {
        self.overtaking.retain(|(other, then)| *then > oldest_read && (*then > asked || !is_same_list(other, list)));
        self.overtaking.extend((asked > oldest_read).then(|| (list.clone(), asked)));
    }

    pub(super) fn has_overtaken(&self, asked: Tick) -> bool {
        self.overtaking.iter().any(|(_, then)| *then > asked)
    }

    /// Keeps records that a slow read has only now brought out of the newer lists that lacked them.
    pub(super) fn note_latecomers(&mut self, graph: &Graph, asked: Tick, latecomers: &[Node]) {
        for (list, then) in Vec::from_iter(self.overtaking.iter().filter(|(_, then)| *then > asked).cloned()) {
            let Ok(plan) = Plan::by_filters(graph, &list) else { continue };
            let matches = latecomers.iter().filter(|node| plan.rank(graph, **node).is_some());
            let changes = matches.filter_map(|node| Some((graph.server_id(*node)?, Some(Exception::Missing))));
            self.apply(list, then, changes.collect());
        }
    }

    /// Drops the exceptions of these records that no longer hold. They are missing from no list that was asked
    /// for before they were `seen`.
    pub(super) fn review(&mut self, graph: &Graph, records: &[RecordId], seen: Option<Tick>) {
        self.edit(records, |list, asked| {
            let were_seen = seen > Some(asked);
            let plan = Plan::by_filters(graph, list).ok();
            move |id: &RecordId, exception: Exception| {
                let (plan, node) = (plan.as_ref()?, graph.resolve(id).ok()??);
                let outcome = plan.outcome(graph, node);
                // Once the cache knows why it left, it can also tell when it comes back.
                let is_needless = !exception.is_in_list() && plan.rank(graph, node).is_none();
                match exception {
                    _ if !graph.is_loaded(node) || !exception.holds_with(outcome) || is_needless => None,
                    Exception::Missing | Exception::Spared(_) if were_seen => {
                        (outcome == Some(true)).then_some(Exception::Unlisted)
                    }
                    exception => Some(exception),
                }
            }
        });
    }

    /// Has the spared records go missing once they have no unsent edits.
    pub(super) fn stop_sparing(&mut self, has_unsent_edits: impl Fn(&RecordId) -> bool) {
        let released = Vec::from_iter(self.spared.extract_if(|id| !has_unsent_edits(id)));
        self.edit(&released, |_, _| {
            |_: &RecordId, exception| match exception {
                Exception::Spared(outcome) => (outcome == Some(true)).then_some(Exception::Missing),
                exception => Some(exception),
            }
        });
    }

    pub(super) fn spares_any(&self) -> bool {
        !self.spared.is_empty()
    }

    pub(super) fn withdraw(&mut self, records: &[RecordId], is_meant: fn(Exception) -> bool) {
        self.edit(records, |_, _| |_: &RecordId, exception| Some(exception).filter(|exception| !is_meant(*exception)));
    }

    /// `judge_for` is called for each list that has an exception for one of the records.
    fn edit<J>(&mut self, records: &[RecordId], judge_for: impl Fn(&RawQuery, Tick) -> J)
    where
        J: Fn(&RecordId, Exception) -> Option<Exception>,
    {
        for Entry { key, asked, exceptions } in &mut self.entries {
            let found = Vec::from_iter(records.iter().filter_map(|id| Some((id, *exceptions.records.get(id)?))));
            let Some(judge) = (!found.is_empty()).then(|| judge_for(&exceptions.list, *asked)) else { continue };
            for (id, old) in found {
                match judge(id, old) {
                    Some(new) if new == old => continue,
                    Some(new) => Arc::make_mut(exceptions).records.insert(id.clone(), new),
                    None => Arc::make_mut(exceptions).records.remove(id),
                };
                self.unsaved.note(key);
                self.has_changed = true;
            }
        }
        self.entries.retain(|entry| !entry.exceptions.records.is_empty());
    }

    pub(super) fn apply(&mut self, list: RawQuery, asked: Tick, mut changes: Vec<Change>) {
        let position = self.entries.iter().position(|entry| is_same_list(&entry.exceptions.list, &list));
        let entry = position.map(|position| self.entries.remove(position));
        changes.retain(|(id, new)| entry.as_ref().and_then(|entry| entry.exceptions.records.get(id)) != new.as_ref());
        let new_entry = || {
            let key = (!changes.is_empty()).then(|| list.key())??;
            Some(Entry { key, asked, exceptions: Arc::new(ListExceptions { list, records: HashMap::default() }) })
        };
        let Some(mut entry) = entry.or_else(new_entry) else { return };
        entry.asked = entry.asked.max(asked);
        if !changes.is_empty() {
            self.note_change(&entry.key);
            let spared = changes.iter().filter(|(_, exception)| matches!(exception, Some(Exception::Spared(_))));
            self.spared.extend(spared.map(|(id, _)| id.clone()));
            let records = &mut Arc::make_mut(&mut entry.exceptions).records;
            for (id, exception) in changes {
                match exception {
                    Some(exception) => records.insert(id, exception),
                    None => records.remove(&id),
                };
            }
        }
        self.entries.extend((!entry.exceptions.records.is_empty()).then_some(entry));
        if self.entries.len() > CAPACITY {
            // Searches as one types must not push out the word that a record has gone.
            let hides_none = |entry: &Entry| entry.exceptions.records.values().all(|exception| exception.is_in_list());
            let oldest = self.entries.remove(self.entries[..CAPACITY].iter().position(hides_none).unwrap_or(0));
            self.note_change(&oldest.key);
        }
    }

    fn note_change(&mut self, key: &str) {
        self.unsaved.note(key);
        self.has_changed = true;
    }

    pub(super) fn clear(&mut self) {
        self.overtaking.clear();
        std::mem::take(&mut self.entries).iter().for_each(|entry| self.note_change(&entry.key));
    }

    pub(super) fn take_exceptions(&mut self) -> Option<Exceptions> {
        let lists = self.entries.iter().map(|entry| entry.exceptions.clone());
        std::mem::take(&mut self.has_changed).then(|| Exceptions::new(lists.collect()))
    }

    /// `asked` is when the answer that the row goes by was asked for.
    pub(super) fn load(&mut self, key: &str, json: &str, asked: Tick) -> bool {
        let records = serde_json::from_str::<Vec<(RecordId, Exception)>>(json).ok();
        let Some((list, records)) = serde_json::from_str(key).ok().zip(records) else { return false };
        let spared = records.iter().filter(|(_, exception)| matches!(exception, Exception::Spared(_)));
        self.spared.extend(spared.map(|(id, _)| id.clone()));
        let exceptions = Arc::new(ListExceptions { list, records: records.into_iter().collect() });
        self.entries.push(Entry { key: key.to_owned(), asked, exceptions });
        self.has_changed = true;
        true
    }

    /// Takes the row that another tab has written, or with `None` deleted.
    pub(super) fn follow(&mut self, key: &str, json: Option<&str>, asked: Tick) {
        self.entries.retain(|entry| entry.key != key);
        self.has_changed = true;
        json.into_iter().for_each(|json| _ = self.load(key, json, asked));
    }

    pub(super) fn note_all_unsaved(&mut self) {
        self.entries.iter().for_each(|entry| self.unsaved.note(&entry.key));
    }

    pub(super) fn save(&mut self, prefix: &str, batch: &mut Batch) {
        for key in self.unsaved.take() {
            match self.entries.iter().find(|entry| entry.key == key) {
                Some(entry) => batch.put_json(&format!("{prefix}{key}"), &Vec::from_iter(&entry.exceptions.records)),
                None => batch.delete(&format!("{prefix}{key}")),
            }
        }
    }
}
