//! What a read shows of a write whose own answer proved nothing.

use foldhash::HashSet;

use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;
use crate::query::RawQuery;
use crate::record::Payload;
use crate::sync::outbox::{Bases, Entry, Evidence, Request, Verb, Verification};
use crate::sync::steps::name_of;

/// The requests that are yet to be looked for.
pub(super) fn pending<'a>(
    verification: &Verification,
    entry: &'a Entry,
    confirmed: &'a Graph,
) -> impl Iterator<Item = &'a Request> + use<'a> {
    let next = verification.next;
    entry.outgoing().skip_while(move |request| request.number < next).filter(|request| request.is_sent(confirmed))
}

/// Adds the evidence for the first pending request, and says whether the next is to be looked for too.
pub(super) fn add(
    mut verification: Verification,
    evidence: Evidence,
    entry: &Entry,
    confirmed: &Graph,
) -> (Verification, bool) {
    let pending = Vec::from_iter(pending(&verification, entry, confirmed));
    let Some((request, later)) = pending.split_first() else { return (verification, false) };
    let named = HashSet::<Node>::from_iter(request.all_steps().flat_map(Step::nodes));
    // A later request of the same batch may have changed what this one wrote.
    let overwrites = |other: &&Request| {
        other.verb == Verb::Delete || other.all_steps().flat_map(Step::nodes).any(|node| named.contains(&node))
    };
    let least = if later.iter().any(overwrites) { Evidence::Unclear } else { Evidence::NotApplied };
    (verification.next, verification.weakest) = (request.number + 1, verification.weakest.min(evidence.max(least)));
    let has_more = !later.is_empty() && verification.weakest != Evidence::NotApplied;
    (verification, has_more)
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
pub(super) fn weigh(request: &Request, answer: &Payload, bases: &Bases, confirmed: &Graph) -> Evidence {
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
        Verb::Update => weigh_fields(request, answer, bases, confirmed),
    }
}

fn weigh_fields(update: &Request, answer: &Payload, bases: &Bases, confirmed: &Graph) -> Evidence {
    let copies = || answer.records.iter().filter(|copy| answer.primary.contains(copy.id()));
    let is_shown = |step: &&Step| copies().any(|copy| step.is_shown_by(copy, confirmed));
    let is_as_before = |ours: &&Step| bases.get(ours).is_some_and(|base| base.value.holds_in(confirmed));
    let (shown, hidden): (Vec<&Step>, Vec<&Step>) = update.sent_fields(confirmed).into_iter().partition(is_shown);
    let is_tidied = |ours: &Step| ours.as_in(confirmed).is_some_and(|now| ours.may_be_tidied_to(&now, confirmed));
    // Any other value may be someone else's, over a write that never arrived.
    let has_left_a_trace = |ours: &&Step| !is_as_before(ours) && is_tidied(ours);
    match shown.iter().all(|ours| ours.holds_in(confirmed)) {
        true if !hidden.is_empty() && shown.iter().all(is_as_before) => Evidence::Unclear,
        true => Evidence::Applied,
        false if shown.iter().any(has_left_a_trace) => Evidence::Unclear,
        false => Evidence::NotApplied,
    }
}
