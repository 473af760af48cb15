//! How a transform becomes an entry, and what follows once storage has it or has failed to take it.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::coalesce::coalesce;
use super::conflict::note_bases;
use super::withdraw::{cancel_creates_removed_by, withdraw};
use crate::cache::graph::{Graph, Node};
use crate::cache::write::{Edit, Editor, Step, apply};
use crate::error::{Error, ErrorKind, Result};
use crate::record::RecordId;
use crate::sync::Seq;
use crate::sync::changelog::ChangeSetKind;
use crate::sync::outbox::{Entry, EntryState, Notice, Outbox, Placeholder, Request, Transition, Verb, plan};
use crate::sync::parts::Parts;
use crate::sync::placeholders::{self, Uses};
use crate::sync::undo::UndoEntry;
use crate::sync::view::{Version, View};
use crate::transform::{Operation, Original, Presence, Transform};

/// Checks a transform against the view and queues it. An [immediate](Entry::is_immediate) one does not show until accepted.
pub(crate) fn submit(parts: &mut Parts, transform: Transform, is_immediate: bool) -> Result<Seq> {
    check_and_queue(parts, transform, is_immediate).inspect_err(|error| parts.changelog.note_refused(None, error))
}

fn check_and_queue(parts: &mut Parts, mut transform: Transform, is_immediate: bool) -> Result<Seq> {
    parts.view.refresh();
    let (id, label, coalesces) = (transform.id.clone(), transform.label_text(), transform.options.is_set("coalesce"));
    let (first_edit, mut uses) = (parts.view.edits().len(), Uses::default());
    let seq = if !parts.has_server {
        parts.view.apply(&mut transform)?;
        parts.changelog.note_edited(&transform);
        parts.outbox.take_seq()
    } else if is_immediate && !parts.outbox.servers().has_source() {
        return Err(Error::new(ErrorKind::Offline, "the store was opened without its source"));
    } else {
        uses.add_cached_names(parts.view.graph(), &mut transform);
        let steps = try_out(&mut parts.view, &parts.outbox, &mut transform)?;
        uses.add_placeholders(parts.view.confirmed(), parts.outbox.files(), &mut transform, &steps)?;
        let has_url = transform.options.iter().any(|(_, name, _)| name == "url");
        let first = transform.operations.first().filter(|_| has_url);
        let addressee = first.and_then(|first| parts.view.confirmed().resolve(first.record()).ok()?);
        enqueue(
            parts,
            Entry::new(transform.id, transform.options, is_immediate),
            steps,
            &uses,
            addressee,
            &transform.originals,
        )
    };
    if is_immediate && parts.has_server {
        cancel_creates_removed_by(parts, seq);
        return Ok(seq);
    }
    let Parts { view, outbox, undo, changelog, .. } = parts;
    changelog.note_added(view.graph(), &transform.operations);
    let edits: Arc<[Edit]> = view.edits()[first_edit..].into();
    placeholders::revisit_unlinked(view, outbox, &edits);
    undo.push(UndoEntry::new(seq, id, label, coalesces, edits, view.graph()));
    for (node, placeholder) in uses.into_placeholders() {
        // The record may be older than the edit, or in use by others.
        undo.leave_out_of_newest(node);
        if let Placeholder::File(file) = placeholder {
            outbox.files_mut().hand_over(seq, file.blob);
        }
    }
    Ok(seq)
}

/// The steps of a transform that the view accepts. Nothing changes but that its records get places.
fn try_out(view: &mut View, outbox: &Outbox, transform: &mut Transform) -> Result<Vec<Step>> {
    let (mut trial, mut steps) = (view.graph().clone(), Vec::new());
    let renewed = renew_removed(view, &mut trial, transform)?;
    let forwarded = apply(&mut trial, transform, Some(&mut steps))?;
    check_creates(outbox, &trial, &steps)?;

    renewed.iter().for_each(|old| view.free_id(*old));
    let placed = steps.iter().flat_map(Step::nodes).filter(|node| !view.graph().is_loaded(*node)).map(Edit::Placed);
    let edits = placed.chain(renewed.into_iter().map(Edit::Renamed)).chain(forwarded).collect();
    view.take_places(trial, edits);
    view.edit(|editor| added_by(&steps).for_each(|node| editor.set_presence(node, Presence::Unknown)));
    Ok(steps)
}

fn added_by(steps: &[Step]) -> impl Iterator<Item = Node> {
    steps.iter().filter(|step| matches!(step, Step::Add(_))).map(Step::subject)
}

/// A record that the server has deleted can only come back as a new one, to which its handle forwards. Makes those in
/// `trial`, and gives the old places.
fn renew_removed(view: &View, trial: &mut Graph, transform: &Transform) -> Result<Vec<Node>> {
    let mut renewed = Vec::new();
    for operation in &transform.operations {
        let Operation::AddRecord { record } = operation else { continue };
        let Some(old) = trial.resolve(&record.id)? else { continue };
        if view.overlay().is_masked(old) {
            let message =
                format!("the removal of {} is still queued; undo or discard that instead", record.id.describe());
            return Err(Error::new(ErrorKind::Blocked, message));
        }
        if trial.is_removed(old) && trial.directory.remote(old).is_some() {
            let mut editor = Editor::journalling_if(false, trial);
            let new = editor.place(old.model(), &RecordId::generate(record.id.model()));
            editor.forward(old, new);
            trial.directory_mut().retire(old);
            renewed.push(old);
        }
    }
    Ok(renewed)
}

/// Each record that the steps name must be one that the server has, or will have by then. None may be added twice.
fn check_creates(outbox: &Outbox, trial: &Graph, steps: &[Step]) -> Result<()> {
    let added = HashSet::from_iter(added_by(steps));
    for node in steps.iter().flat_map(Step::nodes).filter(|node| !added.contains(node)) {
        let why = match outbox.index().creator(node) {
            _ if trial.directory.remote(node).is_some() || trial.is_removed(node) => continue,
            Some(seq) if !outbox[seq].is_immediate => continue,
            Some(_) => "as the save that creates it has not ended; wait for that",
            None => "so no server can know it",
        };
        return Err(Error::new(
            ErrorKind::NotFound,
            format!("{} has not been added, {why}", trial.id(node).describe()),
        ));
    }
    let mut seen = HashSet::default();
    match added_by(steps).find(|node| !seen.insert(*node) || outbox.index().is_new(*node)) {
        Some(node) => {
            Err(Error::new(ErrorKind::Conflict, format!("{} is being added already", trial.id(node).describe())))
        }
        None => Ok(()),
    }
}

/// `addressee` is the record that the entry's `url` is for.
fn enqueue(
    parts: &mut Parts,
    mut entry: Entry,
    steps: Vec<Step>,
    uses: &Uses,
    addressee: Option<Node>,
    originals: &[Original],
) -> Seq {
    let Parts { view, outbox, .. } = parts;
    // Backwards, so that the first for each record counts.
    let located = originals.iter().rev().filter_map(|own| Some((view.confirmed().resolve(&own.record.id).ok()??, own)));
    let originals = HashMap::from_iter(located);
    let (seq, is_for_creates) = (outbox.take_seq(), addressee.is_some_and(|node| steps.contains(&Step::Add(node))));
    let requests = plan(view.graph(), outbox.servers(), steps, |node| uses.makes(node));
    for (planned, number) in requests.into_iter().zip(0..) {
        let mut request = outbox.new_request(number, planned.verb, planned.node, planned.steps);
        uses.mark(&mut request, view.confirmed());
        // The URL of a create is a collection's, which takes the other new records of that model too.
        request.ignores_url = addressee.is_some_and(|own| match request.verb {
            Verb::Create if is_for_creates => request.node.model() != own.model() || request.placeholder.is_some(),
            _ => is_for_creates || request.node != own,
        });
        if request.verb == Verb::Update {
            note_bases(view, outbox, &request, originals.get(&request.node).copied());
        }
        follow_earlier_edits(view, outbox, &request);
        entry.requests.push_back(request);
    }
    match entry.requests.is_empty() {
        true => outbox.notify(seq, Notice::Outcome(Ok(()))),
        false => outbox.push(view, seq, entry),
    }
    seq
}

/// The first queued edit of a record fixes the version that they are all made on. A later one may fix the first, if that
/// was rejected.
fn follow_earlier_edits(view: &mut View, outbox: &mut Outbox, request: &Request) {
    let is_rejected = |entry: &Entry| entry.progress.takes_later_edits && *entry.state() == EntryState::Failed;
    let first = outbox.index().writers(request.node).next();
    match first {
        Some(first) if request.verb == Verb::Update && is_rejected(&outbox[first]) => {
            outbox.transition(first, Transition::Edited);
        }
        Some(_) => {}
        None => {
            if let Some(Version { latest, .. }) = view.versions().get(request.node).cloned() {
                view.set_version(request.node, Some(Version { edited: latest.clone(), latest }));
            }
        }
    }
}

/// Storage holds every edit before `mark`. As none of them can be taken back now, each may replace what is queued before it.
pub(crate) fn committed(parts: &mut Parts, mark: Seq) {
    parts.outbox.files_mut().committed(mark);
    for seq in parts.undo.commit(mark) {
        if parts.has_server {
            cancel_creates_removed_by(parts, seq);
            coalesce(parts, seq);
        } else {
            parts.outbox.notify(seq, Notice::Outcome(Ok(())));
        }
    }
}

/// Takes back every edit that storage does not hold, the newest first.
pub(crate) fn roll_back_uncommitted(parts: &mut Parts, error: &Error) {
    parts.outbox.files_mut().abandon_uncommitted();
    while let Some(edit) = parts.undo.pop_uncommitted() {
        if parts.has_server {
            withdraw(parts, edit.seq, error.clone());
        } else {
            parts.changelog.set_kind(ChangeSetKind::Rollback);
            parts.undo.remove(edit.seq);
            // Only a push that has since taken one of its keys can stand in the way, and that then stands.
            _ = parts.view.apply(&mut edit.inverse(parts.view.graph()));
            parts.outbox.notify(edit.seq, Notice::Outcome(Err(error.clone())));
        }
    }
}
