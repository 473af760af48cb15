//! What a read shows of a write whose own answer proved nothing.

use foldhash::HashSet;

use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;
use crate::query::RawQuery;
use crate::record::Payload;
use crate::sync::outbox::{Entry, Request, Verb, name_of};

/// From the worst to the best.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Evidence {
    NotApplied,
    /// The server does not show what was written, or shows a value that it may have made of it.
    Unclear,
    #[default]
    Applied,
}

/// How far the reads for one write or batch have got. Each request of a batch is looked for, since the server may have
/// held any one of them before.
#[derive(Debug, Clone, Default)]
pub(crate) struct Verification {
    /// The number of the first request that is yet to be looked for.
    next: u32,
    so_far: Evidence,
    /// Whether the last try, too, got an empty page from a server that answered reads, and these did not show it.
    was_not_shown: bool,
    /// A read for this try went unanswered, so the empty page was most likely not the API's.
    pub(super) was_interrupted: bool,
}

/// What follows from the reads so far.
pub(super) enum Conclusion {
    ReadOn,
    Accept,
    SendOnceMore,
    Unknown,
}

impl Verification {
    /// The requests that are yet to be looked for.
    pub(super) fn pending<'a>(&self, entry: &'a Entry, confirmed: &Graph) -> impl Iterator<Item = &'a Request> {
        let is_sent = |request: &&Request| request.all_steps().any(|step| step.is_sent(confirmed));
        entry.outgoing().skip_while(|request| request.number < self.next).filter(is_sent)
    }

    /// Takes the evidence for the first pending request. What is unclear is sent once more: if the API answers reads
    /// both before and after that, the empty page is its own.
    pub(super) fn conclude(&mut self, entry: &Entry, evidence: Evidence, confirmed: &Graph) -> Conclusion {
        let pending = Vec::from_iter(self.pending(entry, confirmed));
        if let Some((request, later)) = pending.split_first() {
            let named = HashSet::<Node>::from_iter(request.all_steps().flat_map(Step::nodes));
            let overwrites = |other: &&Request| {
                other.verb == Verb::Delete || other.all_steps().flat_map(Step::nodes).any(|node| named.contains(&node))
            };
            let least = if later.iter().any(overwrites) { Evidence::Unclear } else { Evidence::NotApplied };
            (self.next, self.so_far) = (request.number + 1, self.so_far.min(evidence.max(least)));
            if !later.is_empty() && self.so_far != Evidence::NotApplied {
                return Conclusion::ReadOn;
            }
        }
        let Self { so_far, was_not_shown, was_interrupted, .. } = std::mem::take(self);
        self.was_not_shown = !was_interrupted;
        match (so_far, was_not_shown && !was_interrupted) {
            (Evidence::Applied, _) | (Evidence::Unclear, true) => Conclusion::Accept,
            (_, false) => Conclusion::SendOnceMore,
            (Evidence::NotApplied, true) => Conclusion::Unknown,
        }
    }
}

/// The read that would show a request.
pub(super) fn query_for(request: &Request, confirmed: &Graph) -> Option<RawQuery> {
    let record = request.named_record(confirmed)?;
    Some(match request.verb {
        Verb::AddMembers | Verb::RemoveMembers => {
            RawQuery::related_records(record, name_of(confirmed, request.all_steps().find_map(Step::end)?))
        }
        _ => RawQuery::record(record),
    })
}

/// `answer` is to [`query_for`], and `confirmed` has taken it in.
pub(super) fn weigh(request: &Request, answer: &Payload, confirmed: &Graph) -> Evidence {
    let named = answer.primary.iter().chain(&answer.omitted);
    let listed = HashSet::<Node>::from_iter(named.filter_map(|id| confirmed.resolve(id).ok()?));
    let is_listed = |node: Node| listed.contains(&node);
    let mut members = request.all_steps().flat_map(Step::targets);
    let if_whole = |evidence| if answer.partial { Evidence::Unclear } else { evidence };
    match request.verb {
        Verb::Create if is_listed(request.node) => Evidence::Applied,
        Verb::Delete if answer.primary.is_empty() => Evidence::Applied,
        Verb::Create | Verb::Delete => Evidence::NotApplied,
        Verb::AddMembers if members.all(is_listed) => Evidence::Applied,
        Verb::AddMembers => if_whole(Evidence::NotApplied),
        Verb::RemoveMembers if members.any(is_listed) => Evidence::NotApplied,
        Verb::RemoveMembers => if_whole(Evidence::Applied),
        Verb::Update => weigh_fields(request, answer, confirmed),
    }
}

fn weigh_fields(update: &Request, answer: &Payload, confirmed: &Graph) -> Evidence {
    let copies = || answer.records.iter().filter(|copy| answer.primary.contains(copy.id()));
    let is_shown = |step: &&Step| {
        super::field_name(confirmed, step).is_some_and(|name| {
            copies().any(|copy| {
                let linkage = copy.relationship(&name).and_then(|related| related.linkage());
                copy.attribute(&name).or(copy.key(&name)).is_some() || linkage.is_some()
            })
        })
    };
    let holds = |step: &Step| step.as_in(confirmed).is_some_and(|now| step.agrees_with(&now, confirmed));
    let is_as_before = |ours: &&Step| update.base.iter().any(|base| base.writes_the_field_of(ours) && holds(base));
    let (shown, hidden): (Vec<&Step>, Vec<&Step>) = update.sent_fields(confirmed).into_iter().partition(is_shown);
    let is_tidied = |ours: &Step| match (ours, ours.as_in(confirmed)) {
        (Step::Set(_, Some(ours)), Some(Step::Set(_, Some(now)))) => {
            ours.as_str().zip(now.as_str()).is_some_and(|(ours, now)| gist(ours).eq(gist(now)))
        }
        _ => false,
    };
    // Any other value may be someone else's, over a write that never arrived.
    let has_left_a_trace = |ours: &&Step| !is_as_before(ours) && (holds(ours) || is_tidied(ours));
    match shown.iter().all(|ours| holds(ours)) {
        true if !hidden.is_empty() && shown.iter().all(is_as_before) => Evidence::Unclear,
        true => Evidence::Applied,
        false if shown.iter().any(has_left_a_trace) => Evidence::Unclear,
        false => Evidence::NotApplied,
    }
}

/// Text without what servers tidy: case, spacing and punctuation.
fn gist(text: &str) -> impl Iterator<Item = char> {
    text.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase)
}
