//! Reading records afresh before sending the updates that have waited, so that a change made meanwhile is seen.
//!
//! An entry has waited if it was in the outbox during an outage, a pause or a restart, or has been for a minute. One read
//! covers the records of the entries that follow it too.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use crate::cache::graph::Node;
use crate::error::{Error, ErrorKind, Result};
use crate::options::Options;
use crate::query::RawQuery;
use crate::record::{Name, Payload};
use crate::runtime::Time;
use crate::sync::outbox::{Entry, Request};
use crate::sync::parts::Parts;
use crate::sync::view::Tick;
use crate::sync::writes::conflict::is_at_risk;
use crate::sync::{Seq, reads};

/// For how long an edit, or a read on its behalf, counts as fresh.
const MAX_AGE: Duration = Duration::from_secs(60);
/// The most records in one read.
const BATCH: usize = 100;
/// How many requests are looked through to fill a batch.
const LOOKAHEAD: usize = 1_000;
/// After so many errors from a server that otherwise answers, a read is given up.
const MAX_FAILURES: u8 = 3;

/// What is known of the entries and records of one server.
#[derive(Default)]
pub(super) struct Rechecks {
    /// The entries before this one have waited.
    waited_before: Seq,
    /// Whether an entry that a caller waits for is checked too.
    checks_callers: bool,
    /// The first seq that was not yet taken at each time, the oldest first.
    ages: VecDeque<(Seq, Time)>,
    /// When each record was read, and the first entry that had not been made when that read was asked.
    read_at: HashMap<Node, (Time, Seq)>,
    /// Records that a list has lacked, or has shown only a part of.
    to_read_alone: HashSet<Node>,
    /// The models that the server cannot be asked for by a list of ids.
    without_lists: HashSet<usize>,
    /// The relationships, by model, whose links the server gives only if they are included.
    includes: BTreeSet<(usize, Name)>,
    /// The models for which it has refused that.
    without_includes: HashSet<usize>,
    /// How many reads in a row the server has failed at.
    failures: u8,
}

/// One read, and the records that it is for.
pub(super) struct Recheck {
    pub(super) query: RawQuery,
    nodes: Vec<Node>,
    next_seq: Seq,
}

/// What came of a [`Recheck`].
pub(super) enum Checked {
    /// The entry can go on, if only to another read.
    Done,
    /// The server was not reached, or turned the request away for now.
    Later(Error),
    /// The server failed at this read. It must answer another before this is tried again.
    Failed(Error),
    /// It has failed too often, or will not show the record.
    Unreadable(Error),
}

impl Rechecks {
    /// Every entry before `next_seq` has waited.
    pub(super) fn delay(&mut self, next_seq: Seq) {
        self.waited_before = next_seq;
        self.ages.clear();
    }

    /// Every entry before `next_seq` is to be checked as if it had waited.
    pub(super) fn expect_changes(&mut self, next_seq: Seq) {
        (self.waited_before, self.checks_callers) = (next_seq, true);
    }

    /// As [`delay`](Self::delay), and nothing that was learned for those entries holds any more.
    pub(super) fn interrupt(&mut self, next_seq: Seq) {
        self.delay(next_seq);
        self.read_at.clear();
        self.without_lists.clear();
        self.without_includes.clear();
    }

    /// What is confirmed of these records may be older than their last read.
    pub(super) fn forget(&mut self, nodes: impl Iterator<Item = Node>) {
        nodes.for_each(|node| _ = self.read_at.remove(&node));
    }

    /// Notes how far the outbox has got by now, and counts its old entries as having waited.
    pub(super) fn age(&mut self, next_seq: Seq, now: Time) {
        match self.ages.back_mut() {
            Some((seq, then)) if now.since(*then).as_secs() == 0 => *seq = next_seq,
            _ => self.ages.push_back((next_seq, now)),
        }
        while let Some((seq, _)) = self.ages.front().filter(|(_, then)| now.since(*then) >= MAX_AGE) {
            self.waited_before = *seq;
            self.ages.pop_front();
            self.read_at.retain(|_, (read, _)| now.since(*read) < MAX_AGE);
        }
    }

    /// The read that must come before an entry's outgoing requests, if any must.
    pub(super) fn needed_by(&self, parts: &Parts, seq: Seq, now: Time) -> Option<Recheck> {
        let (outbox, confirmed, entry) = (&parts.outbox, parts.view.confirmed(), &parts.outbox[seq]);
        if seq >= self.waited_before || (entry.is_immediate && !self.checks_callers) {
            return None;
        }
        let is_due = |seq: Seq, request: &Request| {
            // The server itself refuses a write on an old version.
            let has_version = request.version.is_some() || parts.view.versions().edited(request.node).is_some();
            self.read_at.get(&request.node).is_none_or(|(read, later)| seq >= *later || now.since(*read) >= MAX_AGE)
                && !has_version
                && confirmed.directory.remote(request.node).is_some()
                && !outbox.index().is_new(request.node)
                && is_at_risk(parts, request)
        };
        let (first, options) = (entry.outgoing().find(|request| is_due(seq, request))?.node, read_options(entry));
        let goes_in_lists =
            |node: &Node| !self.to_read_alone.contains(node) && !self.without_lists.contains(&node.model());
        let (mut nodes, mut seen) = (vec![first], HashSet::from_iter([first]));
        if goes_in_lists(&first) {
            let entries = outbox.entries_in(seq..self.waited_before).take(LOOKAHEAD);
            let entries = entries.filter(|(_, later)| read_options(later) == options);
            let requests = entries.flat_map(|(seq, later)| later.requests.iter().map(move |request| (seq, request)));
            let due = requests
                .take(LOOKAHEAD)
                .filter(|(seq, request)| request.node.model() == first.model() && is_due(*seq, request));
            let others = due.map(|(_, request)| request.node).filter(|node| goes_in_lists(node) && seen.insert(*node));
            nodes.extend(others.take(BATCH - 1));
        }
        let query = match nodes[..] {
            [only] => RawQuery::record(confirmed.server_id(only)?),
            _ => RawQuery::by_ids(nodes.iter().filter_map(|node| confirmed.server_id(*node))),
        };
        let included =
            self.includes.iter().filter(|(model, _)| *model == first.model() && !self.without_includes.contains(model));
        let includes = included.map(|(_, name)| vec![name.clone()]).collect();
        Some(Recheck { query: RawQuery { options, includes, ..query }, nodes, next_seq: outbox.next_seq() })
    }

    /// Takes in the answer to a read that was asked at `asked`.
    pub(super) fn finish(
        &mut self,
        parts: &mut Parts,
        (Recheck { query, nodes, next_seq }, asked): (Recheck, Tick),
        result: Result<Payload>,
        now: Time,
    ) -> Checked {
        let result = result.and_then(|payload| reads::take_in(parts, asked, &query, &payload).map(|_| payload));
        let fails = |error: &Error| matches!(error.kind(), ErrorKind::Server | ErrorKind::Malformed);
        let failures = std::mem::take(&mut self.failures) + 1;
        match (result, &nodes[..]) {
            (Err(error), _)
                if error.is_out_of_reach()
                    || matches!(error.kind(), ErrorKind::RateLimited | ErrorKind::Unauthorized) =>
            {
                return Checked::Later(error);
            }
            (Err(error), _) if fails(&error) && failures < MAX_FAILURES => {
                self.failures = failures;
                return Checked::Failed(error);
            }
            (Err(_), [first, ..]) if !query.includes.is_empty() => _ = self.without_includes.insert(first.model()),
            (Err(error), [_]) if fails(&error) || matches!(error.kind(), ErrorKind::Forbidden | ErrorKind::Invalid) => {
                return Checked::Unreadable(error);
            }
            // The record is gone, and the write gets its own answer. Or no single record can ever be read.
            (Err(_), [only]) => self.note_read(*only, (now, next_seq)),
            (Err(_), _) => self.without_lists.extend(nodes.first().map(|node| node.model())),
            (Ok(payload), _) => self.note_answer(parts, &nodes, &payload, (now, next_seq)),
        }
        Checked::Done
    }

    fn note_read(&mut self, node: Node, read: (Time, Seq)) {
        self.to_read_alone.remove(&node);
        self.read_at.insert(node, read);
    }

    /// A record that is not noted as read is asked for again, each time in a way that may show more of it.
    fn note_answer(&mut self, parts: &Parts, nodes: &[Node], answer: &Payload, read: (Time, Seq)) {
        let (confirmed, included) = (parts.view.confirmed(), self.includes.len());
        let copies = answer.records.iter().filter_map(|copy| Some((confirmed.find_loaded(copy.id())?, copy)));
        let copies = HashMap::from_iter(copies);
        let is_one_page = answer.partial && nodes.iter().any(|node| copies.contains_key(node));
        for node in nodes {
            let copy = copies.get(node);
            let bases =
                parts.outbox.bases().of_record(*node).iter().filter(|base| base.is_loaded).map(|base| &base.value);
            let hidden =
                Vec::from_iter(bases.filter(|field| copy.is_none_or(|copy| !field.is_shown_by(copy, confirmed))));
            let links = hidden.iter().filter(|field| copy.is_some() && field.end().is_some());
            self.includes.extend(links.filter_map(|field| Some((node.model(), field.field_name(confirmed)?))));
            match copy {
                Some(_) if hidden.is_empty() => self.note_read(*node, read),
                Some(_) if self.includes.len() > included => {}
                None if is_one_page => {}
                _ if nodes.len() == 1 => self.note_read(*node, read),
                _ => _ = self.to_read_alone.insert(*node),
            }
        }
    }
}

/// The options of an entry that a read on its behalf needs too, such as its headers.
fn read_options(entry: &Entry) -> Options {
    ["url", "label", "coalesce", "atomic"].iter().fold(entry.options.clone(), |options, name| options.without(name))
}
