//! Keeping stores alike.
//!
//! Each change gets a moment from one clock, and keeps it as it travels. A store takes a fact only
//! if that is later than what it has. So nothing goes round a ring twice, what comes by two routes
//! counts once, and of two changes to one field the later wins everywhere.

mod arrival;
mod overruled;
mod parcel;
mod receiver;

use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;
pub(crate) use parcel::Parcel;

use super::news::{ChangeOrigin, Episode, Fact, Nature, Note, StoreId};
use super::{Machine, Seq};
use crate::cache::Snapshot;
use crate::error::Result;
use crate::transform::Transform;

/// When a change was made, and where.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Moment {
    count: u64,
    /// Orders the moments between one count and the next.
    step: u32,
    author: StoreId,
    /// The app made it, so a server's list that lacks it says nothing against it.
    is_edit: bool,
}

impl Moment {
    fn now(author: StoreId, is_edit: bool) -> Self {
        static CLOCK: AtomicU64 = AtomicU64::new(0);
        Self { count: CLOCK.fetch_add(1, Ordering::Relaxed), step: 0, author, is_edit }
    }

    fn just_after(self, author: StoreId) -> Self {
        Self { step: self.step + 1, author, ..self }
    }
}

/// When each fact of a connected store last changed.
pub(crate) struct Moments {
    known: HashMap<Fact, Moment>,
    /// What was dropped because its record is removed.
    overruled: HashMap<Fact, Moment>,
    /// When the store was first connected, which is the moment of all that has not changed since.
    start: Moment,
}

/// An episode as other stores are to hear of it.
#[derive(Default)]
pub(crate) struct Report {
    /// What the store that it came from knows already.
    pub(crate) relayed: Vec<(Fact, Moment)>,
    pub(crate) own: Vec<(Fact, Moment)>,
    /// The app's transform, of which `own` is the effect.
    pub(crate) edit: Option<(Transform, Moment)>,
}

impl Moments {
    pub(crate) fn new(store: StoreId) -> Self {
        Self { known: HashMap::default(), overruled: HashMap::default(), start: Moment::now(store, false) }
    }

    fn is_later(&self, fact: Fact, moment: Moment) -> bool {
        self.known.get(&fact).is_none_or(|known| moment > *known)
    }

    /// All that is loaded, for a store that has just been connected.
    pub(crate) fn everything(&self, view: Snapshot) -> Parcel {
        let facts = view.all_rows().flat_map(|row| Fact::all_about(&view.graph, row.node));
        let mut parcel = Parcel::new(view.clone());
        parcel.add(&view, facts.map(|fact| (fact, *self.known.get(&fact).unwrap_or(&self.start))));
        parcel
    }

    /// Gives each fact of an episode its moment.
    pub(crate) fn report(&mut self, episode: &Episode) -> Report {
        let (mut report, view) = (Report::default(), &episode.after.graph);
        if episode.nature == Nature::Unload {
            self.forget(episode);
            return report;
        }
        let is_edit = episode.origin != ChangeOrigin::Server && episode.origin != ChangeOrigin::Push;
        let now = Moment::now(self.start.author, is_edit && episode.nature == Nature::Change);
        let (mut saved, mut forwarded) = (Vec::new(), None);
        for note in &episode.notes {
            match note {
                Note::Received(facts) => {
                    self.note_losses(episode, facts);
                    return Report { relayed: facts.clone(), own: self.retorts(episode), edit: None };
                }
                Note::Forwarded(moment) => forwarded = Some(*moment),
                Note::Edited(transform) => report.edit = Some((transform.clone(), now)),
                // The view shows it already, but another store may have been told otherwise since.
                Note::Saved(_, steps) => saved.extend(steps.iter().flat_map(|step| Fact::of_step(view, step))),
                Note::Added(_) | Note::Refused(..) => {}
            }
        }
        for fact in episode.facts().into_iter().chain(saved) {
            // A forwarded edit that covers a later change is news to its own author too.
            let (list, moment) = match forwarded.filter(|moment| self.is_later(fact, *moment)) {
                Some(moment) => (&mut report.relayed, moment),
                None => (&mut report.own, now),
            };
            if self.known.insert(fact, moment) != Some(moment) {
                list.push((fact, moment));
            }
        }
        report.own.extend(self.retorts(episode));
        report.edit.take_if(|_| forwarded.is_some());
        report
    }

    fn forget(&mut self, episode: &Episode) {
        self.overruled.retain(|fact, _| fact.is_void(&episode.after.graph));
        if episode.after.is_empty() {
            self.known = HashMap::default();
            return;
        }
        for fact in episode.facts() {
            self.known.remove(&fact);
            if let Fact::Whole(end) | Fact::Coverage(end) = fact {
                for fact in [Fact::Whole(end), Fact::Coverage(end), Fact::Order(end)] {
                    self.known.remove(&fact);
                }
            }
        }
    }
}

impl Machine {
    /// Queues another store's edit as if it had been made here.
    pub(crate) fn submit_for(&mut self, sender: StoreId, transform: Transform, moment: Moment) -> Result<Seq> {
        self.begin_episode(ChangeOrigin::Store(sender));
        self.note(|| Note::Forwarded(moment));
        let record = transform.operations().first().map(|operation| operation.record().clone());
        let queued = self.submit(transform, false);
        if let Err(error) = &queued {
            self.note_refused(record.filter(|_| error.fields().is_empty()), error);
        }
        queued
    }

    /// Whether edits here await a server.
    pub(crate) fn has_server(&self) -> bool {
        self.queues
    }
}
