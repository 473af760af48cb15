//! One transform on its way to the server.

use std::collections::{BTreeMap, VecDeque};
use std::mem::take;

use super::claims::{Claim, Resource};
use super::placeholder::files_in_row;
use super::request::{Request, Verb};
use super::scan::Scan;
use super::state::{EntryState, Progress, Transition};
use crate::cache::graph::Node;
use crate::error::{Error, FieldError, FieldErrors};
use crate::options::Options;
use crate::record::{FileInfo, Value};
use crate::transform::TransformId;

/// The outbox lends these out only to be read.
#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) id: TransformId,
    pub(crate) options: Options,
    /// Those that the server has not accepted yet.
    pub(crate) requests: VecDeque<Request>,
    pub(crate) progress: Progress,
    /// It is a `save`, `create` or `delete`, whose caller waits for the server. So it is neither shown nor stored,
    /// it goes ahead of the entries that it does not wait for, and any trouble ends it.
    pub(crate) is_immediate: bool,
    pub(crate) is_partly_accepted: bool,
    /// It has been found not to need a batch, or not to fit in one.
    pub(crate) goes_one_by_one: bool,
    /// How often a record that it links to has been looked up or uploaded anew.
    pub(crate) renewals: u8,
    /// The stored rows of an entry that is damaged or no longer fits the schema. It then has no requests.
    pub(crate) unreadable: Vec<(u32, String)>,
    pub(crate) claims: Vec<Claim>,
    /// Some of the claims are for requests that have been accepted.
    pub(super) has_spare_claims: bool,
    /// Saves looking through all of its requests before each one is sent.
    pub(super) has_lost_fields: bool,
    /// By the number of the request that each is for.
    pub(super) scans: BTreeMap<u32, Scan>,
}

/// A change to what is noted of an [`Entry`] as a whole.
pub(crate) enum Mark {
    PartlyAccepted,
    OneByOne,
    Renewed,
    NeverRenewed,
}

impl Entry {
    pub(crate) fn new(id: TransformId, options: Options, is_immediate: bool) -> Self {
        Self {
            id,
            options,
            requests: VecDeque::new(),
            progress: Progress::default(),
            is_immediate,
            is_partly_accepted: false,
            goes_one_by_one: false,
            renewals: 0,
            unreadable: Vec::new(),
            claims: Vec::new(),
            has_spare_claims: false,
            has_lost_fields: false,
            scans: BTreeMap::new(),
        }
    }

    pub(crate) fn state(&self) -> &EntryState {
        &self.progress.state
    }

    /// The requests that share the fate of the first: those of its batch, or else that one alone.
    pub(crate) fn outgoing(&self) -> impl Iterator<Item = &Request> + Clone {
        let first = self.requests.front().map_or(0, |request| request.number);
        let last = self.progress.batch.as_ref().map_or(first, |batch| batch.last);
        self.requests.iter().take_while(move |request| request.number <= last)
    }

    pub(crate) fn outgoing_creates(&self) -> impl Iterator<Item = &Request> + Clone {
        self.outgoing().filter(|request| request.verb == Verb::Create)
    }

    pub(crate) fn position_of(&self, number: u32) -> Option<usize> {
        self.requests.binary_search_by_key(&number, |request| request.number).ok()
    }

    pub(crate) fn request(&self, number: u32) -> Option<&Request> {
        self.requests.get(self.position_of(number)?)
    }

    pub(crate) fn is_batch(&self) -> bool {
        self.progress.batch.is_some()
    }

    /// Whether the server may have applied its outgoing requests, which must then stay as they are.
    pub(crate) fn is_unsure(&self) -> bool {
        self.progress.unsure_since.is_some()
    }

    /// Whether another store may have sent a create of it, which must then stay as it is.
    pub(crate) fn is_from_backup(&self) -> bool {
        self.requests.iter().any(|request| request.is_from_backup)
    }

    /// Whether the server may have seen any of it, leaving aside what it has rejected.
    pub(crate) fn may_be_applied(&self) -> bool {
        self.is_partly_accepted || self.is_unsure()
    }

    /// Whether it is being sent or checked, or is between two requests that go well.
    pub(crate) fn is_under_way(&self) -> bool {
        match self.state() {
            EntryState::Queued => self.is_partly_accepted && self.progress.last_error.is_none(),
            state @ (EntryState::Sending { .. } | EntryState::Checking { .. }) => !state.is_in_doubt(),
            _ => false,
        }
    }

    /// Whether the transform is to fail rather than go as several requests.
    pub(crate) fn must_be_atomic(&self) -> bool {
        self.options.is_set("atomic")
    }

    pub(crate) fn coalesces(&self) -> bool {
        self.options.is_set("coalesce")
    }

    /// The records that it writes, or has written.
    pub(crate) fn written(&self) -> impl Iterator<Item = Node> {
        self.claims.iter().filter_map(|claim| match claim.resource {
            Resource::Record(node) => Some(node),
            _ => None,
        })
    }

    /// An unreadable entry keeps its files too, as a later version may be able to send it.
    pub(crate) fn files(&self) -> impl Iterator<Item = FileInfo> {
        let stored = self.unreadable.iter().flat_map(|(_, row)| files_in_row(row));
        self.requests.iter().flat_map(Request::files).cloned().chain(stored)
    }

    /// What came of the last attempt.
    pub(crate) fn error(&self) -> Option<Error> {
        let error = self.progress.last_error.clone()?;
        Some(if self.state().is_in_doubt() { error.possibly_applied() } else { error })
    }

    /// The error that names what it wrote to fields which the schema has lost, if there is any.
    pub(crate) fn lost_fields(&self) -> Option<Error> {
        let lost = self.has_lost_fields.then_some(&self.requests)?.iter().flat_map(|request| &request.lost_fields);
        let reasons: FieldErrors = lost.map(|(field, value)| FieldError::new("removed", value).on(field)).collect();
        let advice = "`retry` sends the rest, as `Migration::remove_field` would have";
        let message = || format!("{} writes to a field that the schema no longer has ({advice})", self.describe());
        (!reasons.is_empty()).then(|| Error::schema(message()).with_fields(reasons))
    }

    /// The options with which its outgoing requests go.
    pub(crate) fn request_options(&self) -> Options {
        match !self.is_batch() && self.requests.front().is_some_and(|request| request.ignores_url) {
            true => self.options.without("url"),
            false => self.options.clone(),
        }
    }

    /// Words for a message.
    pub(crate) fn describe(&self) -> String {
        match self.options.get("label").and_then(Value::as_str) {
            Some(label) => format!("the edit \"{label}\""),
            None => format!("the edit `{}`", self.id),
        }
    }

    pub(super) fn mark(&mut self, mark: Mark) {
        match mark {
            Mark::PartlyAccepted => self.is_partly_accepted = true,
            Mark::OneByOne => self.goes_one_by_one = true,
            Mark::Renewed => self.renewals = self.renewals.saturating_add(1),
            Mark::NeverRenewed => self.renewals = 0,
        }
    }

    /// Requests that `change` leaves with no step go.
    pub(super) fn rewrite(&mut self, change: impl FnOnce(&mut VecDeque<Request>)) {
        let first = |entry: &Self| entry.requests.front().map(|request| request.number);
        let size = |entry: &Self| entry.requests.iter().map(|request| request.steps.len()).sum::<usize>();
        let (old_first, old_size) = (first(self), size(self));
        change(&mut self.requests);
        self.requests.retain(|request| !request.steps.is_empty());
        // A rejected batch that has lost a part may have lost what was wrong with it.
        if first(self) != old_first || (self.is_batch() && self.state().has_failed() && size(self) < old_size) {
            self.restart();
        }
    }

    pub(super) fn put_first(&mut self, mut create: Request) {
        create.number = self.requests.front().map_or(0, |first| first.number);
        self.requests.iter_mut().for_each(|request| request.number += 1);
        self.requests.push_front(create);
        self.restart();
    }

    /// Takes out the first request, which the server has accepted.
    pub(super) fn pop_front(&mut self) -> Option<Request> {
        let request = self.requests.pop_front()?;
        (self.is_partly_accepted, self.has_spare_claims, self.progress) = (true, true, Progress::default());
        self.scans.clear();
        Some(request)
    }

    /// Takes out a create that the server has. Its links stay behind as an update, since their order among the other
    /// requests matters.
    pub(super) fn take_create(&mut self, number: u32) -> Option<Request> {
        let position = self.position_of(number)?;
        let create = &mut self.requests[position];
        let (links, steps) = take(&mut create.steps).into_iter().partition(|(_, step)| step.targets().next().is_some());
        // Merged links are still for their own entries to send.
        let merged = take(&mut create.merged).into_iter().filter(|(.., step)| step.end().is_none()).collect();
        let taken = Request { steps, merged, ..create.clone() };
        (create.verb, create.steps) = (Verb::Update, links);
        self.requests.retain(|request| !request.steps.is_empty());
        // The server has a part of it now, so there is no all or none left to insist on.
        if self.must_be_atomic() {
            self.options.set("atomic".into(), false.into());
        }
        self.is_partly_accepted = true;
        self.progress.apply(Transition::BodyChanged);
        Some(taken)
    }

    /// What it sends first is no longer what its progress was about.
    fn restart(&mut self) {
        self.progress = Progress::default();
        self.requests.iter_mut().for_each(|request| request.merged.clear());
    }
}
