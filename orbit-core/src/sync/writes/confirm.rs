//! Moving what the server has accepted from the outbox into the confirmed graph.

use foldhash::HashMap;

use super::fail::fail;
use super::identity::{assign_id, assign_ids, follow_changed_id};
use crate::cache::Sparse;
use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind};
use crate::ordered;
use crate::record::{Name, Payload};
use crate::sync::Seq;
use crate::sync::changelog::Annotation;
use crate::sync::outbox::{Echo, Failure, Mark, Notice, Request, Verb, covered_steps};
use crate::sync::parts::Parts;
use crate::sync::twins::Twins;
use crate::sync::view::{AsOf, Tick};
use crate::transform::Presence;

/// What the server said to an entry's outgoing requests. It may have said nothing.
#[derive(Default)]
pub(crate) struct Answers {
    /// By the number of the request that each answers.
    pub(crate) payloads: HashMap<u32, Payload>,
    /// When the requests were sent. `None` if the payloads are from a later read.
    pub(crate) sent: Option<Tick>,
}

impl Answers {
    pub(crate) fn fetched(number: u32, payload: Payload) -> Self {
        Self { payloads: HashMap::from_iter([(number, payload)]), sent: None }
    }

    /// The id that the server says a create's record has.
    pub(crate) fn id_for(&self, create: &Request) -> Option<Name> {
        self.payloads.get(&create.number)?.primary.first()?.remote().filter(|id| !id.is_empty()).map(Name::from)
    }
}

/// Confirms all of an entry's outgoing requests. Each create among them must have an id, from its answer or of our own.
pub(crate) fn confirm_outgoing(parts: &mut Parts, seq: Seq, mut answers: Answers) {
    let Some(entry) = parts.outbox.get(seq) else { return };
    let last = entry.outgoing().last().map_or(0, |request| request.number);
    let vanished = entry.progress.batch.as_ref().map(|batch| batch.vanished.clone()).unwrap_or_default();
    // All ids first, as an answer may link to a record that a later request made.
    identify_creates(parts, seq, &answers);
    while let Some(number) = parts.outbox.front(seq).map(|first| first.number).filter(|number| *number <= last) {
        confirm_first(parts, seq, answers.payloads.remove(&number).unwrap_or_default(), answers.sent);
    }
    // A read may have unlinked one of these from the record whose removal was to take it along.
    vanished.into_iter().for_each(|node| mark_gone_now(parts, node));
}

fn identify_creates(parts: &mut Parts, seq: Seq, answers: &Answers) {
    let confirmed = parts.view.confirmed();
    let ids = |create: &Request| (create.node, create.chosen_id(confirmed), answers.id_for(create));
    for (node, chosen, given) in Vec::from_iter(parts.outbox[seq].outgoing_creates().map(ids)) {
        note_ignored_id(parts, seq, node, chosen.as_ref(), given.as_ref());
        given.or(chosen).into_iter().for_each(|id| assign_id(parts, node, id));
    }
}

/// From the first id that a server ignores, creates of that model are no longer safe to repeat. A rejected create that
/// adopts another record shows nothing of the kind.
pub(crate) fn note_ignored_id(parts: &mut Parts, seq: Seq, node: Node, chosen: Option<&Name>, given: Option<&Name>) {
    if parts.outbox[seq].is_unsure() && chosen.zip(given).is_some_and(|(chosen, given)| chosen != given) {
        parts.outbox.servers_mut().note_ignoring_ids([parts.view.confirmed().model(node).name.clone()]);
    }
}

fn confirm_first(parts: &mut Parts, seq: Seq, answer: Payload, sent: Option<Tick>) {
    if let Some(node) = parts.outbox.front(seq).filter(|first| first.verb == Verb::Update).map(|update| update.node) {
        follow_changed_id(parts, node, &answer);
    }
    assign_ids(parts, &answer.new_ids);
    let Some(request) = parts.outbox.pop_front(&mut parts.view, seq) else { return };
    confirm_request(parts, &request, answer, sent);
    if parts.outbox.front(seq).is_none() {
        parts.outbox.remove(&mut parts.view, seq);
        parts.outbox.notify(seq, Notice::Outcome(Ok(())));
    }
    drop_merged_steps(parts, seq, &request);
    if request.naming().is_some() && parts.outbox.waiters(seq).next().is_some() {
        // Other uses of the name need not wait for the rest of this entry.
        parts.outbox.release_spare_claims(&mut parts.view, seq);
    }
}

/// Confirms the values that a request sent, and then those of its answer.
pub(crate) fn confirm_request(parts: &mut Parts, request: &Request, mut answer: Payload, sent: Option<Tick>) {
    let (Parts { view, outbox, queries, changelog, .. }, node) = (parts, request.node);
    if request.verb == Verb::Create {
        changelog.annotate(|| Annotation::Added(node));
    }
    changelog.annotate(|| Annotation::Saved(node, request.all_steps().cloned().collect()));
    let steps = applied_steps(request, view.confirmed());
    let written = Vec::from_iter(steps.iter().flat_map(Step::nodes));
    let accepted = view.freshness_mut().accept(written.iter().copied());
    let (echo, sent) = (if sent.is_some() { Echo::Answer } else { Echo::LaterRead }, sent.unwrap_or(accepted));
    let is_known_by_edit = steps.contains(&Step::Load(node))
        && !steps.contains(&Step::Add(node))
        && !view.confirmed().is_loaded(node)
        && answer.records.is_empty();
    let links = outbox.bases().undisputed_links(written.iter().chain(&request.affected).copied(), view.confirmed());
    view.edit_as_of(AsOf::Write { sent, accepted }, |gated| {
        if is_known_by_edit {
            gated.editor.set_sparse(node, Some(Sparse::Unasked));
        }
        steps.into_iter().for_each(|step| gated.run(step));
    });

    outbox.bases_mut().advance(&links, view.confirmed());
    if request.verb != Verb::Delete && !answer.records.is_empty() {
        Twins::find(&answer, outbox, view.confirmed()).drop_from(&mut answer);
        let as_of = AsOf::Answer { record: node, sent, accepted };
        if let Err(error) =
            view.ingest(as_of, |intake| answer.records.iter().try_for_each(|given| intake.record(given)))
        {
            tracing::warn!(%error, "the answer to an accepted write does not fit the schema");
        }
    }
    let confirmed = view.confirmed();
    let copy = answer.records.iter().find(|copy| confirmed.find_loaded(&copy.id) == Some(node));
    let echo_of = |field: &Step| match copy {
        Some(copy) if field.is_shown_by(copy, confirmed) => echo,
        _ => Echo::Nothing,
    };
    outbox.bases_mut().note_accepted(request, echo_of, confirmed);
    queries.note_write(view.confirmed(), node, request.verb == Verb::Create, &written);
    queries.publish(view);

    if request.verb == Verb::Delete {
        view.set_version(node, None);
    } else if answer.version.is_some() {
        let mut version = view.versions().get(node).cloned().unwrap_or_default();
        // After a conflict, later edits must still be checked against what the other client did.
        if request.version.is_none() {
            version.edited.clone_from(&answer.version);
        }
        version.latest = answer.version;
        view.set_version(node, Some(version));
    }
}

/// The steps as the server has applied them: of each relationship only the last value, and none that names a deleted record.
fn applied_steps(request: &Request, confirmed: &Graph) -> Vec<Step> {
    let is_there = |node| !confirmed.is_removed(node) || (node == request.node && request.verb == Verb::Create);
    let sent = request.sent_fields(confirmed);
    let was_sent =
        |step: &&Step| !matches!(step, Step::Replace(..)) || sent.iter().any(|last| std::ptr::eq(*last, *step));
    request.all_steps().filter(was_sent).filter_map(|step| step.mapped(|node| is_there(node).then_some(node))).collect()
}

/// Takes the steps that went along with an accepted request of the entry `seq` out of their own entries.
pub(crate) fn drop_merged_steps(parts: &mut Parts, seq: Seq, accepted: &Request) {
    let Parts { view, outbox, undo, .. } = parts;
    let Some(last_owner) = accepted.merged.iter().map(|(owner, ..)| *owner).max() else { return };
    // The server never held a value that an edit in another entry replaced before it was sent.
    let is_replaced = |owner: Seq, step: &Step| {
        let last = accepted.merged.iter().rfind(|(.., merged)| merged.writes_the_field_of(step));
        last.is_some_and(|(last_owner, ..)| *last_owner != owner)
    };
    undo.skip_values(seq, accepted.own_steps().filter(|step| is_replaced(seq, step)));
    for owner in
        Vec::from_iter(outbox.index().writers_from(accepted.node, seq).take_while(|owner| *owner <= last_owner))
    {
        let covered = Vec::from_iter(covered_steps((seq, accepted), (owner, &outbox[owner]), view.confirmed()));
        if covered.is_empty() {
            continue;
        }
        undo.skip_values(owner, covered.iter().map(|(_, step)| step).filter(|step| is_replaced(owner, step)));
        let stamps = ordered::set(covered.into_iter().map(|(stamp, _)| *stamp));
        outbox.mark(owner, Mark::PartlyAccepted);
        outbox.rewrite(view, owner, |requests| {
            requests.iter_mut().for_each(|request| request.steps.retain(|(stamp, _)| !stamps.contains(stamp)));
        });
    }
}

pub(crate) fn mark_gone_now(parts: &mut Parts, node: Node) {
    let now = parts.view.freshness_mut().tick();
    mark_gone(parts, node, now);
}

/// The server no longer has the record. Nothing cascades. A queued delete of it is done, and other edits of it fail.
pub(crate) fn mark_gone(parts: &mut Parts, node: Node, as_of: Tick) {
    let mut is_newest_word = false;
    parts.view.edit_as_of(AsOf::Read(as_of), |gated| {
        is_newest_word = gated.decides_existence(node);
        if is_newest_word {
            gated.editor.clear(node);
            gated.editor.set_presence(node, Presence::Removed);
        }
    });
    if !is_newest_word {
        return;
    }
    let Parts { view, queries, .. } = parts;
    view.set_version(node, None);
    queries.outdate_totals();
    queries.note_seen(view.confirmed(), as_of, view.confirmed().server_id(node).into_iter());
    queries.publish(view);
    let gone =
        Error::new(ErrorKind::NotFound, format!("{} is gone from the server", view.confirmed().id(node).describe()));
    for seq in Vec::from_iter(parts.outbox.index().writers(node)) {
        let outbox = &parts.outbox;
        let Some(entry) = outbox.get(seq).filter(|_| !outbox.is_in_flight(seq, parts.view.confirmed())) else {
            continue;
        };
        // A batch may itself be what removed the record, which its repeat will show.
        if entry.is_batch() && entry.is_unsure() {
            continue;
        }
        match entry.requests.front().filter(|first| first.node == node).map(|first| first.verb) {
            Some(Verb::Delete) => confirm_first(parts, seq, Payload::default(), None),
            Some(Verb::Update | Verb::AddMembers | Verb::RemoveMembers) => {
                fail(parts, seq, gone.clone(), Failure::Other);
            }
            Some(Verb::Create) | None => {}
        }
    }
}
