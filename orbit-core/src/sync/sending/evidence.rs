//! What a read shows of a write whose own answer proved nothing.

use foldhash::HashSet;

use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;
use crate::query::RawQuery;
use crate::record::{Payload, RecordId};
use crate::sync::outbox::{Entry, Request, Verb, name_of};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Evidence {
    Applied,
    NotApplied,
    /// The server does not show what was written, or shows a value that it may have made of it.
    Unclear,
}

/// The request that tells of all that went out. A batch is applied whole, and nothing in it overwrites its last part.
pub(super) fn telling_request<'a>(entry: &'a Entry, confirmed: &Graph) -> Option<&'a Request> {
    entry.outgoing().filter(|request| request.all_steps().any(|step| step.is_sent(confirmed))).last()
}

/// The read that would show a request.
pub(super) fn query_for(request: &Request, confirmed: &Graph) -> Option<RawQuery> {
    let record = RecordId::new(&confirmed.model(request.node).name, request.chosen_id(confirmed)?);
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
    match (shown.iter().all(|ours| holds(ours)), shown.iter().all(is_as_before)) {
        (true, true) if !hidden.is_empty() => Evidence::Unclear,
        (true, _) => Evidence::Applied,
        (false, true) => Evidence::NotApplied,
        (false, false) => Evidence::Unclear,
    }
}
