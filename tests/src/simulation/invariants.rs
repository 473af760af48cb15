//! The invariants that hold after every step.

use std::collections::BTreeSet;

use orbit_core::cache::Origin;
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::RecordId;
use orbit_core::source::Action;
use orbit_core::store::{Entry, EntryId, EntryState};
use orbit_core::testing::VirtualClock;
use orbit_core::transform::Operation;
use orbit_core::{Row, Snapshot, Store};

use super::models::Planet;
use super::network::Network;
use super::picture::{by_handle, difference, is_removed, replay};
use super::world::{World, watched};

pub type Checked = Result<(), String>;

pub fn fails(invariant: &str, problem: Option<String>) -> Checked {
    problem.map_or(Ok(()), |problem| Err(format!("{invariant}: {problem}")))
}

/// Each name that these operations give, with its record.
pub fn names<'a>(operations: impl IntoIterator<Item = &'a Operation>) -> impl Iterator<Item = (String, RecordId)> {
    operations.into_iter().filter_map(|operation| {
        let value = match operation {
            Operation::AddRecord { record } | Operation::UpdateRecord { record } => record.attribute("name")?,
            Operation::ReplaceAttribute { value, .. } => value,
            _ => return None,
        };
        Some((value.as_str()?.to_owned(), operation.record().clone()))
    })
}

pub fn queued_names(entries: &[Entry]) -> BTreeSet<String> {
    names(entries.iter().flat_map(|entry| &entry.operations)).map(|(name, _)| name).collect()
}

/// I13: when a whole answer is returned, the view's list has no record that the server had lost before it was asked,
/// unless the app has had an edit of it waiting.
pub async fn read_and_compare(store: Store, network: Network, query: RawQuery) {
    let (cached, server) = (store.outbox().confirmed(), network.server.cache());
    let is_lost = |row: &Row<'_>| on_server(row).is_some_and(|id| !server.contains(id));
    let mut lost = Vec::from_iter(cached.all_rows().filter(is_lost).map(|row| row.id()));
    let is_untouched = |id: &RecordId| {
        let (view, entries) = (store.cache(), store.outbox().entries());
        let mut named = entries.iter().flat_map(|entry| &entry.operations).flat_map(records_in);
        !store.state(id).is_saving() && named.all(|other| view.row(other).is_none_or(|row| row.id() != *id))
    };
    lost.retain(is_untouched);
    let is_a_walk = !query.filters.is_empty() && lost.len() % 2 == 1;
    let result = if is_a_walk { store.query_all(&query).await } else { store.query(&query).await };
    let Ok(result) = result else { return };
    if result.origin() != Origin::Server || result.is_partial() || !matches!(query.target, Target::Records { .. }) {
        return;
    }
    lost.retain(is_untouched);
    let Ok(shown) = store.cache().query(query) else { return };
    let log = &mut *network.log();
    let is_member = |id: &&RecordId| result.ids().first().is_some_and(|member| member.model() == id.model());
    log.reached.extend(lost.iter().find(is_member).map(|_| "record lost from a list"));
    if let Some(id) = lost.iter().find(|id| shown.ids().contains(id) && !result.ids().contains(id)) {
        log.violation = Some(format!("I13: {id:?} stays in a list that the server has answered without it"));
    }
}

fn records_in(operation: &Operation) -> Vec<&RecordId> {
    let linked = match operation {
        Operation::AddRecord { record } | Operation::UpdateRecord { record } => {
            record.relationships().flat_map(|(_, related)| related.ids()).collect()
        }
        Operation::AddToRelatedRecords { related_record, .. }
        | Operation::RemoveFromRelatedRecords { related_record, .. } => vec![related_record],
        Operation::ReplaceRelatedRecord { related_record, .. } => related_record.iter().collect(),
        Operation::ReplaceRelatedRecords { related_records, .. } => related_records.iter().collect(),
        _ => Vec::new(),
    };
    [linked, vec![operation.record()]].concat()
}

fn on_server(row: &Row<'_>) -> Option<RecordId> {
    Some(RecordId::new(row.model().name(), row.remote_id()?))
}

/// I13: no list hides a cached record that the server has.
fn hidden_record(view: &Snapshot, server: &Snapshot) -> Option<String> {
    let lists = view.schema().models().iter().filter_map(|model| view.rows(RawQuery::records(model.name())).ok());
    let listed = BTreeSet::from_iter(lists.flatten().map(|row| row.id()));
    let is_hidden = |row: &Row<'_>| !listed.contains(&row.id()) && on_server(row).is_some_and(|id| server.contains(id));
    view.all_rows().find(is_hidden).map(|row| format!("{:?} is in no list, though the server has it", row.id()))
}

impl World {
    pub fn check(&mut self) -> Checked {
        let outbox = self.store.outbox();
        let (view, confirmed, entries) = (self.store.cache(), outbox.confirmed(), outbox.entries());
        self.network.log().reached.extend(entries.iter().map(|entry| match entry.state {
            EntryState::Waiting(_) => "waiting",
            EntryState::Sending => "sending",
            EntryState::Failed if entry.conflicts.is_some() => "conflict",
            EntryState::Failed => "failed",
            EntryState::InDoubt if !entry.uploads.is_empty() => "upload in doubt",
            EntryState::InDoubt => "in doubt",
            _ => "queued",
        }));
        let coalesced = entries.iter().any(|entry| {
            entry.operations.iter().any(|own| names([own]).any(|(name, _)| self.coalescing.contains(&name)))
                && entry.options.get("coalesce").is_none()
        });
        self.network.log().reached.extend(coalesced.then_some("coalesced edit"));
        let replayed = replay(&confirmed, &entries).map_err(|error| format!("I1: the replay fails: {error}"))?;
        fails("I1", difference(&by_handle(&view), &replayed))?;
        fails("I2", flaw_in_graph(&view).or_else(|| flaw_in_graph(&confirmed)))?;
        fails("I3", self.lost_edit(&view, &entries))?;
        fails("I4", self.twins().or_else(|| self.shown_twice(&view)))?;
        fails("I5", overtaking(&entries, &self.out_when_adopting))?;
        self.network.log().violation.take().map_or(Ok(()), Err)?;
        fails("I6", self.step_back(&confirmed))?;
        fails("I7", self.flaw_on_disk(&view, &confirmed, &entries))?;
        fails("I8", self.misled_reader(&view))?;
        fails("I11", self.flaw_in_names(&view))?;
        fails("I12", self.flaw_in_files(&view, &entries))?;
        fails("I13", hidden_record(&view, &self.network.server.cache()))
    }

    /// A name is owed until the server has it or a later one for its record, or the record is removed.
    fn lost_edit(&mut self, view: &Snapshot, entries: &[Entry]) -> Option<String> {
        let (queued, log) = (queued_names(entries), self.network.log());
        let mut owed = self.owed.lock().ok()?;
        let is_same = |a: &RecordId, b: &RecordId| {
            a == b || view.row(a).is_some_and(|row| Some(row.id()) == view.row(b).map(|row| row.id()))
        };
        // An undo may write the name that the server has had all along, which then need not be sent.
        let server = self.network.server.cache();
        let is_held =
            |name: &str| server.all_rows().any(|row| row.value("name").and_then(|held| held.as_str()) == Some(name));
        let is_overwritten = |name: &String, id: &RecordId| {
            let later = self.written.iter().skip_while(|(written, _)| written != name).skip(1);
            later
                .filter(|(_, other)| is_same(id, other))
                .any(|(later, _)| log.delivered.contains(later) || queued.contains(later) || is_held(later))
        };
        owed.retain(|name, id| {
            !log.delivered.contains(name)
                && (queued.contains(name) || !(is_removed(view, id) || is_overwritten(name, id)))
        });
        owed.iter()
            .find(|(name, _)| !queued.contains(*name))
            .map(|(name, id)| format!("the name {name} of {id:?} is lost"))
    }

    fn twins(&self) -> Option<String> {
        let log = self.network.log();
        let twins = log.created.iter().find(|(mark, ids)| ids.len() > 1 && !self.retried_in_doubt.contains(mark));
        twins.map(|(mark, ids)| format!("the create with the mark {mark} made {ids:?}"))
    }

    /// A record whose first create is in flight, and which the view shows under its server's id as well.
    fn shown_twice(&self, view: &Snapshot) -> Option<String> {
        let log = self.network.log();
        let mut flying = log.flying.iter().filter(|(_, is_first)| *is_first).flat_map(|(actions, _)| actions);
        flying.find_map(|action| {
            let Action::Create(record) = action else { return None };
            let (mark, name) = (record.attribute("mark")?.as_i64()?, record.attribute("name"));
            let is_made_by_it = |row: &Row<'_>| {
                on_server(row).is_some_and(|id| log.created.get(&mark).is_some_and(|ids| ids.contains(&id)))
            };
            // One that another client has changed meanwhile cannot be told from a stranger.
            let twin =
                view.all_rows().find(|row| row.lid().is_none() && row.value("name") == name && is_made_by_it(row))?;
            (!self.retried_in_doubt.contains(&mark))
                .then(|| format!("{:?} shows before its create is answered", twin.id()))
        })
    }

    fn step_back(&mut self, confirmed: &Snapshot) -> Option<String> {
        if let Some(revived) =
            self.known_gone.iter().find(|id| confirmed.contains(id) && self.network.server.cache().row(*id).is_none())
        {
            let row = confirmed.row(revived)?;
            return (row.remote_id() == revived.remote()).then(|| format!("{revived:?} is back"));
        }
        let deleted = self.revisions.keys().filter(|id| is_removed(confirmed, id));
        self.known_gone.extend(deleted.cloned());
        let revision =
            |row: Row<'_>| Some((RecordId::new("planet", row.remote_id()?), row.value("revision")?.as_i64()?));
        confirmed.all_rows().filter_map(revision).find_map(|(id, now)| {
            let before = self.revisions.insert(id.clone(), now).filter(|before| *before > now)?;
            Some(format!("the revision of {id:?} went from {before} to {now}"))
        })
    }

    /// With no commit running or failing, storage holds everything.
    fn flaw_on_disk(&mut self, view: &Snapshot, confirmed: &Snapshot, entries: &[Entry]) -> Option<String> {
        if self.network.log().is_committing
            || self.store.status().storage_error.is_some()
            || self.workload.random.u8(..4) > 0
        {
            return None;
        }
        let clock = VirtualClock::new();
        let reopened = clock.block_on(
            Store::builder().model::<Planet>().storage(self.disk.after_crash()).runtime(clock.clone()).open(),
        );
        let problem = match &reopened {
            Ok(store) => {
                let operations = |entries: &[Entry]| {
                    Vec::from_iter(entries.iter().map(|entry| (entry.id, entry.operations.clone())))
                };
                let (stored, held) = (operations(&store.outbox().entries()), operations(entries));
                let outbox = (stored != held).then(|| format!("the outbox reopens as {stored:?}, not {held:?}"));
                let records = difference(&by_handle(&store.outbox().confirmed()), &by_handle(confirmed));
                outbox.or(records).or_else(|| difference(&by_handle(&store.cache()), &by_handle(view)))
            }
            Err(error) => Some(error.to_string()),
        };
        clock.crash();
        problem
    }

    fn misled_reader(&mut self, view: &Snapshot) -> Option<String> {
        let (snapshot, then) = std::mem::replace(&mut self.snapshot, (view.clone(), by_handle(view)));
        let (live, fresh) = (self.live.get(), view.query(watched()).ok()?);
        difference(&by_handle(&snapshot), &then)
            .or_else(|| (live != fresh).then(|| format!("a live query has {live:?}, not {fresh:?}")))
    }
}

fn flaw_in_graph(cache: &Snapshot) -> Option<String> {
    let mut ids = BTreeSet::new();
    cache.all_rows().find_map(|row| {
        if row.remote_id().is_some_and(|id| !ids.insert((row.model().name(), id))) {
            return Some(format!("two records have the id of {:?}", row.id()));
        }
        let mut links =
            row.relationships().flat_map(|related| related.rows().map(move |member| (related.schema(), member)));
        links.find_map(|(relationship, member)| {
            let back = relationship.inverse().and_then(|inverse| member.related(inverse));
            let agrees = back.is_none_or(|back| back.rows().any(|other| other.id() == row.id()));
            (!agrees || is_removed(cache, &member.id()))
                .then(|| format!("{:?} has a bad link to {:?}", row.id(), member.id()))
        })
    })
}

/// An entry that is being sent, although an earlier one writes or adds a record that it writes.
fn overtaking(entries: &[Entry], excused: &[(EntryId, u32)]) -> Option<String> {
    let is_in_question =
        |entry: &Entry| entry.state == EntryState::Sending && !excused.contains(&(entry.id, entry.attempts));
    entries.iter().enumerate().filter(|(_, entry)| is_in_question(entry)).find_map(|(position, sending)| {
        let mut earlier = entries[..position].iter().flat_map(|entry| &entry.operations);
        let passed = earlier
            .find(|earlier| sending.operations.first().is_some_and(|first| first.record() == earlier.record()))?;
        Some(format!("{:?} is sent before {passed:?}", sending.operations))
    })
}
