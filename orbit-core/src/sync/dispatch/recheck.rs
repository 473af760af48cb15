//! Reading records afresh before sending the updates that have waited, so that a change made meanwhile is seen.
//!
//! An entry has waited if it was in the outbox during an outage, a pause or a restart, or has been for a minute. One read
//! covers the records of the entries that follow it too.

use std::collections::VecDeque;
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use super::evidence::shows;
use crate::cache::graph::Node;
use crate::error::{Error, ErrorKind, Result};
use crate::options::Options;
use crate::query::RawQuery;
use crate::record::Payload;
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
    /// The first seq that was not yet taken at each time, the oldest first.
    ages: VecDeque<(Seq, Time)>,
    read_at: HashMap<Node, Time>,
    /// Records that a list has lacked, or has shown only a part of.
    to_read_alone: HashSet<Node>,
    /// The models that the server cannot be asked for by a list of ids.
    without_lists: HashSet<usize>,
    /// How many reads in a row the server has failed at.
    failures: u8,
}

/// One read, and the records that it is for.
pub(super) struct Recheck {
    pub(super) query: RawQuery,
    nodes: Vec<Node>,
}

/// What came of a [`Recheck`].
pub(super) enum Checked {
    /// The entry can go on, if only to another read.
    Done,
    /// The server was not reached, or turned the request away for now.
    Later(Error),
    /// The server failed at this read. It must answer another before this is tried again.
    Failed(Error),
    /// It has failed too often.
    Unreadable(Error),
}

impl Rechecks {
    /// Every entry before `next_seq` has waited, and nothing that was read for them is fresh any more.
    pub(super) fn interrupt(&mut self, next_seq: Seq) {
        self.waited_before = next_seq;
        self.ages.clear();
        self.read_at.clear();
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
            self.read_at.retain(|_, read| now.since(*read) < MAX_AGE);
        }
    }

    /// The read that must come before an entry's outgoing requests, if any must.
    pub(super) fn needed_by(&self, parts: &Parts, seq: Seq, now: Time) -> Option<Recheck> {
        let (outbox, confirmed, entry) = (&parts.outbox, parts.view.confirmed(), &parts.outbox[seq]);
        if seq >= self.waited_before || entry.is_immediate {
            return None;
        }
        let is_due = |request: &&Request| {
            // The server itself refuses a write on an old version.
            let has_version = request.version.is_some() || parts.view.versions().edited(request.node).is_some();
            self.read_at.get(&request.node).is_none_or(|read| now.since(*read) >= MAX_AGE)
                && !has_version
                && confirmed.directory.remote(request.node).is_some()
                && !outbox.index().is_new(request.node)
                && is_at_risk(parts, request)
        };
        let (first, options) = (entry.outgoing().find(is_due)?.node, read_options(entry));
        let goes_in_lists =
            |node: &Node| !self.to_read_alone.contains(node) && !self.without_lists.contains(&node.model());
        let (mut nodes, mut seen) = (vec![first], HashSet::from_iter([first]));
        if goes_in_lists(&first) {
            let entries = outbox.entries_in(seq..self.waited_before).take(LOOKAHEAD);
            let requests = entries.filter(|later| read_options(later) == options).flat_map(|later| &later.requests);
            let due = requests.take(LOOKAHEAD).filter(|request| request.node.model() == first.model()).filter(is_due);
            let others = due.map(|request| request.node).filter(|node| goes_in_lists(node) && seen.insert(*node));
            nodes.extend(others.take(BATCH - 1));
        }
        let query = match nodes[..] {
            [only] => RawQuery::record(confirmed.server_id(only)?),
            _ => RawQuery::by_ids(nodes.iter().filter_map(|node| confirmed.server_id(*node))),
        };
        Some(Recheck { query: RawQuery { options, ..query }, nodes })
    }

    /// Takes in the answer to a read that was asked at `asked`.
    pub(super) fn finish(
        &mut self,
        parts: &mut Parts,
        (Recheck { query, nodes }, asked): (Recheck, Tick),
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
            (Err(error), [_]) if fails(&error) => return Checked::Unreadable(error),
            // If the server will not show the record, nothing can be compared, and the write gets its own answer.
            (_, [only]) => {
                self.to_read_alone.remove(only);
                self.read_at.insert(*only, now);
            }
            (Err(_), _) => self.without_lists.extend(nodes.first().map(|node| node.model())),
            (Ok(payload), _) => self.note_list(parts, &nodes, &payload, now),
        }
        Checked::Done
    }

    fn note_list(&mut self, parts: &Parts, nodes: &[Node], list: &Payload, now: Time) {
        let confirmed = parts.view.confirmed();
        let copies = list.records.iter().filter_map(|copy| Some((confirmed.find_loaded(copy.id())?, copy)));
        let copies = HashMap::from_iter(copies);
        for node in nodes {
            let mut bases = parts.outbox.bases().of_record(*node).iter().filter(|base| base.is_loaded);
            match copies.get(node).is_some_and(|copy| bases.all(|base| shows(copy, &base.value, confirmed))) {
                true => _ = self.read_at.insert(*node, now),
                false => _ = self.to_read_alone.insert(*node),
            }
        }
    }
}

/// The options of an entry that a read on its behalf needs too, such as its headers.
fn read_options(entry: &Entry) -> Options {
    ["url", "label", "coalesce", "atomic"].iter().fold(entry.options.clone(), |options, name| options.without(name))
}
