//! Creates in doubt: the server may have made the record, but we do not know its id.
//!
//! That happens when the answer was lost ([`unknown`]), when it said yes without an id ([`accept`]), or when the create
//! comes from a backup ([`sent_elsewhere`]). To send it again could make a second record, so the entry is [`set_aside`],
//! and only the entries that wait for it are held up.
//!
//! | it is settled when | by |
//! | --- | --- |
//! | the create set a key, and a lookup finds a record with that key and the values sent | [`key_lookup`], then [`found_by_key`] |
//! | the create is a name's, and a lookup finds that name | `dispatch::lookup` |
//! | the app says which id the record got | [`adopt`] |
//! | the app sends it again, and takes the risk of a second record | `controls::retry` |
//! | the app gives it up | `controls::discard` |
//!
//! A lookup that finds nothing proves nothing, as the server may still be at work. The receipt then fails, and the entry
//! stays in doubt. In a batch, each create that lacks an id is settled in turn before the rest goes on.
//!
//! A write that was out when the app stopped comes here from `Dispatcher::recover`. An ordinary read settles nothing: if
//! it brings the record, that shows beside ours until `identity::assign_id` merges the two.

use super::confirm::{Answers, confirm_outgoing, confirm_request, drop_merged_steps, note_ignored_id};
use super::fail::{fail, fail_merged_callers, report};
use super::identity::assign_id;
use super::withdraw::withdraw;
use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Coverage, Name, Payload, RecordId};
use crate::runtime::Time;
use crate::sync::outbox::{
    Check, Entry, Failure, Request, Transition, Verb, create_without_id, is_safe_to_repeat, trusted_id,
};
use crate::sync::parts::Parts;
use crate::sync::view::View;
use crate::sync::{Seq, placeholders};

/// After this many unknown outcomes since it last failed or was retried, even a write that is safe to repeat stops holding up the others.
const MAX_UNKNOWNS: u32 = 5;

/// An attempt may or may not have been applied. The entry is queued again if that is safe, and otherwise set aside.
pub(crate) fn unknown(parts: &mut Parts, seq: Seq, error: Error, now: Time) {
    parts.outbox.transition(seq, Transition::Unknown(error.clone()));
    assign_chosen_ids(parts, seq);
    fail_merged_callers(parts, seq, &error.clone().possibly_applied());
    // With no source, there is no telling what is safe. That is left to a run that has one.
    let Some(entry) = parts.outbox.get(seq).filter(|_| parts.outbox.servers().has_source()) else { return };
    let unknowns = entry.progress.unknowns;
    let is_upload_that_never_arrived = !entry.is_unsure() && entry.outgoing().any(|request| request.file().is_some());
    if unknowns >= MAX_UNKNOWNS && is_upload_that_never_arrived {
        let error = error.with_context(format!("it was cut short {unknowns} times"));
        let error = placeholders::explain_rejection(&parts.outbox, parts.view.confirmed(), seq, error);
        fail(parts, seq, error, Failure::Values);
    } else if unknowns >= MAX_UNKNOWNS || !is_safe_to_repeat(entry, parts.outbox.servers(), parts.view.confirmed(), now)
    {
        set_aside(parts, seq, None);
    }
}

/// The store of which this one is a backup may have sent these requests, and under a key that is not known here.
pub(crate) fn sent_elsewhere(parts: &mut Parts, seq: Seq, numbers: Vec<u32>, now: Time) {
    parts.outbox.transition(seq, Transition::Send { key: String::new(), numbers, now });
    parts.outbox.transition(seq, Transition::BodyChanged);
    let message = "it comes from a backup, and may have been sent after that was made";
    unknown(parts, seq, Error::new(ErrorKind::Conflict, message), now);
}

/// Registers each id that we chose, so that a read which returns it updates this record and does not add another.
pub(crate) fn assign_chosen_ids(parts: &mut Parts, seq: Seq) {
    let (outbox, confirmed) = (&parts.outbox, parts.view.confirmed());
    let creates = outbox.get(seq).into_iter().flat_map(Entry::outgoing_creates);
    let ids = creates.filter_map(|create| Some((create.node, trusted_id(create, outbox.servers(), confirmed)?)));
    Vec::from_iter(ids).into_iter().for_each(|(node, id)| assign_id(parts, node, id));
}

/// The server has accepted an entry's outgoing requests. They are confirmed if each new record has an id. If not, those
/// that have one are confirmed, and the entry is set aside with `reason`, or else with words that say which id is lacking.
pub(crate) fn accept(parts: &mut Parts, seq: Seq, mut answers: Answers, reason: Option<Error>) {
    let Some(entry) = parts.outbox.get(seq) else { return };
    let (servers, confirmed) = (parts.outbox.servers(), parts.view.confirmed());
    let id_of = |create: &Request| answers.id_for(create).or_else(|| trusted_id(create, servers, confirmed));
    let Some(lacking) = entry.outgoing_creates().find(|create| id_of(create).is_none()) else {
        return confirm_outgoing(parts, seq, answers);
    };
    let record = confirmed.id(lacking.node).describe();
    let message = match entry.is_batch() {
        true => format!("the server took the batch, but did not say the id of the {record}"),
        false => format!("the server took the {record}, but did not say its id"),
    };
    let known = Vec::from_iter(entry.outgoing_creates().filter_map(|create| Some((create.number, id_of(create)?))));
    parts.outbox.transition(seq, Transition::BatchApplied);
    for (number, id) in known {
        confirm_out_of_turn(parts, seq, number, id, answers.payloads.remove(&number).unwrap_or_default());
    }
    set_aside(parts, seq, Some(reason.unwrap_or_else(|| Error::new(ErrorKind::Malformed, message))));
}

/// Puts an entry in doubt. If its create has a key or a name, a lookup begins, and otherwise its receipt fails. An
/// immediate entry is withdrawn with no lookup.
pub(crate) fn set_aside(parts: &mut Parts, seq: Seq, error: Option<Error>) {
    let Some(entry) = parts.outbox.get(seq) else { return };
    let is_a_name = entry.requests.front().is_some_and(|first| first.naming().is_some());
    let can_look_up = !entry.is_immediate && (is_a_name || key_lookup(parts, seq).is_some());
    parts.outbox.transition(seq, Transition::Doubt { error, can_look_up });
    parts.outbox.release_spare_claims(&mut parts.view, seq);
    if !can_look_up {
        fail_receipts_or_withdraw(parts, seq);
    }
}

/// A lookup has not settled it, so only the app can.
pub(crate) fn leave_to_app(parts: &mut Parts, seq: Seq) {
    parts.outbox.transition(seq, Transition::Doubt { error: None, can_look_up: false });
    fail_receipts_or_withdraw(parts, seq);
}

fn fail_receipts_or_withdraw(parts: &mut Parts, seq: Seq) {
    let Some(entry) = parts.outbox.get(seq) else { return };
    match entry.progress.last_error.clone() {
        Some(error) if entry.is_immediate => withdraw(parts, seq, error),
        Some(error) => report(parts, seq, error.possibly_applied()),
        None => {}
    }
}

/// The create to settle next: the first whose id the server chooses. Outside a batch, one with an id of ours counts too.
fn create_in_question(parts: &Parts, seq: Seq) -> Option<&Request> {
    let entry = parts.outbox.get(seq)?;
    create_without_id(entry, parts.outbox.servers(), parts.view.confirmed())
        .or_else(|| entry.outgoing_creates().next().filter(|_| !entry.is_batch()))
}

/// The record to fetch for [`Check::Lookup`]: the one that has a key which the create sets.
pub(crate) fn key_lookup(parts: &Parts, seq: Seq) -> Option<RecordId> {
    let (create, confirmed) = (create_in_question(parts, seq)?, parts.view.confirmed());
    let model = confirmed.model(create.node);
    let by_key = |step: &Step| match step {
        Step::Set(cell, Some(value)) if !value.is_null() && model.values[cell.column()].is_key() => {
            Some(RecordId::from_key(&model.name, &model.values[cell.column()].name, value.clone()))
        }
        _ => None,
    };
    create.sent_fields(confirmed).into_iter().find_map(by_key).filter(|_| create.file().is_none())
}

/// The lookup by a key has found this record, which is now confirmed. It is taken for ours only if it has the values
/// sent. That does not prove that a batch was applied, as the record may be older.
pub(crate) fn found_by_key(parts: &mut Parts, seq: Seq, found: Node, version: Option<String>) {
    let confirmed = parts.view.confirmed();
    let is_ours = |create: &&Request| has_values_of(found, create, &parts.outbox[seq], confirmed);
    match create_in_question(parts, seq)
        .filter(is_ours)
        .zip(confirmed.directory.remote(found).and_then(|id| id.as_name()))
    {
        Some((create, id)) => {
            let answer = Payload { version, ..parts.view.confirmed_record(found).into() };
            settle_create(parts, seq, create.number, id, answer);
        }
        None => leave_to_app(parts, seq),
    }
}

/// Whether a record holds what a create sent, as far as the server shows it and the rest of its batch leaves it so.
fn has_values_of(found: Node, create: &Request, entry: &Entry, confirmed: &Graph) -> bool {
    let later =
        Vec::from_iter(entry.outgoing().filter(|later| later.number > create.number).flat_map(Request::all_steps));
    let is_changed_later = |step: &Step| {
        later.iter().any(|later| {
            let mut ends = later.edges(confirmed).into_iter().flat_map(|edge| [edge.from, edge.to]);
            later.writes_the_field_of(step) || ends.any(|end| Some(end) == step.end())
        })
    };
    let is_shown = |step: &Step| match step {
        Step::Set(cell, value) => {
            confirmed.cell(*cell).is_some() && value.as_ref().is_some_and(|value| !value.is_null())
        }
        _ => step.end().is_some_and(|end| confirmed.side(end).coverage == Coverage::Whole),
    };
    let sent = create.sent_fields(confirmed).into_iter().filter(|step| !is_changed_later(step));
    let sent = sent.filter_map(|step| step.mapped(|node| Some(if node == create.node { found } else { node })));
    sent.filter(is_shown).all(|ours| ours.holds_in(confirmed))
}

/// The app says which id a stopped entry's new record has. A batch is all or nothing, so one that was in doubt has
/// thereby been applied.
pub(crate) fn adopt(parts: &mut Parts, seq: Seq, id: Name) -> Result<()> {
    let (entry, confirmed) = (&parts.outbox[seq], parts.view.confirmed());
    // A rejected batch may say which of its records the server has already.
    let mut reasons = entry.progress.last_error.iter().flat_map(Error::fields);
    let blamed = reasons.find_map(|reason| confirmed.resolve(reason.record()?).ok()?);
    let create = (entry.outgoing_creates().find(|create| Some(create.node) == blamed))
        .or_else(|| create_without_id(entry, parts.outbox.servers(), parts.view.confirmed()))
        .or_else(|| entry.outgoing_creates().next());
    let Some(create) = create else { return Ok(()) };
    let primary = vec![RecordId::new(&confirmed.model(create.node).name, &id)];
    // Only the server's own values can keep the ones that it rejected from showing as saved.
    if !entry.is_unsure() && confirmed.find_loaded(&primary[0]).is_none() {
        let message =
            format!("{} was not applied; fetch {} before you adopt it", entry.describe(), primary[0].describe());
        return Err(Error::new(ErrorKind::Blocked, message));
    }
    let (number, answer) = (create.number, with_newer_record(&parts.view, Payload { primary, ..Payload::default() }));
    if entry.is_unsure() {
        parts.outbox.transition(seq, Transition::BatchApplied);
    }
    settle_create(parts, seq, number, id, answer);
    Ok(())
}

/// An old answer to a create, with its record replaced by the one that a read has brought since, if there is one.
pub(crate) fn with_newer_record(view: &View, answer: Payload) -> Payload {
    match answer.primary.first().and_then(|id| view.confirmed().find_loaded(id)) {
        Some(node) => Payload { records: vec![view.confirmed_record(node)], ..answer },
        None => answer,
    }
}

/// One create has proved to have made the record with this id. Confirms it, and goes on with the rest of its batch.
fn settle_create(parts: &mut Parts, seq: Seq, number: u32, id: Name, answer: Payload) {
    if parts.outbox[seq].outgoing().count() == 1 {
        // The answer has the id too.
        return confirm_outgoing(parts, seq, Answers::fetched(number, answer));
    }
    confirm_out_of_turn(parts, seq, number, id, answer);
    let Some(entry) = parts.outbox.get(seq) else { return };
    if !entry.is_unsure() {
        // The batch was rejected, perhaps over this record, so the rest is worth another try.
        parts.outbox.transition(seq, Transition::Resend);
    } else if create_without_id(entry, parts.outbox.servers(), parts.view.confirmed()).is_some() {
        set_aside(parts, seq, None);
    } else if entry.progress.batch.as_ref().is_some_and(|batch| batch.applied) {
        confirm_outgoing(parts, seq, Answers::default());
    } else if entry.outgoing().any(|request| request.verb == Verb::Create) {
        // The others have ids of our choosing, so fetching one of them shows whether the batch was applied.
        parts.outbox.transition(seq, Transition::Check(Check::Created));
    } else {
        // No create is left, and all else is safe to repeat.
        parts.outbox.transition(seq, Transition::Resend);
    }
}

/// Confirms one create from the middle of a batch.
fn confirm_out_of_turn(parts: &mut Parts, seq: Seq, number: u32, id: Name, answer: Payload) {
    let Some(create) = parts.outbox.get(seq).and_then(|entry| entry.request(number)) else { return };
    let (node, chosen) = (create.node, create.chosen_id(parts.view.confirmed()));
    note_ignored_id(parts, seq, node, chosen.as_ref(), Some(&id));
    assign_id(parts, node, id);
    if let Some(create) = parts.outbox.take_create(&mut parts.view, seq, number) {
        confirm_request(parts, &create, answer, None);
        drop_merged_steps(parts, seq, &create);
    }
}
