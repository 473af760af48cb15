//! Two people on one field: what an edit was made on, whether that still holds, and what follows if not.

use super::fail::{fail, fail_merged_callers, report};
use crate::cache::Row;
use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind, FieldError, FieldErrors};
use crate::record::{Coverage, FieldSource, Record, Value};
use crate::sync::Seq;
use crate::sync::changelog::ChangeSetKind;
use crate::sync::outbox::{Base, Conflict, Entry, Failure, Outbox, Request, Transition, Verb};
use crate::sync::parts::Parts;
use crate::sync::policy::{ConflictPolicy, MergeFunction};
use crate::sync::view::View;
use crate::transform::Original;

/// Gives each field that a new update writes its base, unless a queued edit of that field has done so. `original` is the
/// record as the draft or the fork began with it.
pub(super) fn note_bases(view: &View, outbox: &mut Outbox, update: &Request, original: Option<&Original>) {
    let confirmed = view.confirmed();
    for ours in update.sent_fields(confirmed) {
        let Some(now) = Base::of(ours, confirmed) else { continue };
        let stands = |base: &Base| is_queued(outbox, ours) || (base.is_unechoed && base.value == now.value);
        let standing = outbox.bases().get(ours).filter(|base| stands(base)).cloned();
        let base = standing.unwrap_or_else(|| {
            let authorship = &outbox.bases().authorship;
            let is_theirs = ours.as_in(view.graph()).as_ref() == Some(&now.value) && !authorship.is_ours(&now.value);
            let older = original.filter(|_| is_theirs).and_then(|original| outdated_value(original, ours, confirmed));
            older.map_or(now, |older| Base {
                value: authorship.beneath(older, confirmed),
                is_loaded: true,
                is_unechoed: false,
            })
        });
        outbox.bases_mut().authorship.note_queued(ours, base.value.clone());
        outbox.bases_mut().set(base);
    }
}

fn is_queued(outbox: &Outbox, field: &Step) -> bool {
    let requests = outbox.index().writers(field.subject()).rev().flat_map(|seq| &outbox[seq].requests);
    requests.flat_map(Request::own_steps).any(|step| step.writes_the_field_of(field))
}

/// What a draft or a fork began with in a field, if the server is known to have something else by now.
fn outdated_value(original: &Original, field: &Step, confirmed: &Graph) -> Option<Step> {
    let name = field.field_name(confirmed)?;
    let value = match field {
        Step::Set(cell, _) => Step::Set(*cell, Some(original.record.value(&name)?.clone())),
        _ => {
            let related =
                original.record.relationship(&name).filter(|related| related.coverage() == Coverage::Whole)?;
            let members = related.ids().iter().filter_map(|id| confirmed.resolve(id).ok()?);
            Step::Replace(field.end()?, members.collect())
        }
    };
    let base = Base { value, is_loaded: true, is_unechoed: false };
    let theirs = value_of(&base.replacement(confirmed)?, confirmed);
    if original.overwrites.iter().any(|(field, shown)| *field == name && *shown == theirs) {
        return None;
    }
    let latest = (original.respell)(Row::<Record>::new(confirmed, field.subject()).to_record())?;
    original.record.differs_from(&latest, &name).then_some(base.value)
}

/// Whether a request could overwrite someone else's change, and its policy minds that.
pub(crate) fn is_at_risk(parts: &Parts, request: &Request) -> bool {
    let has_base = |step: &Step| parts.outbox.bases().get(step).is_some_and(|base| base.is_loaded);
    request.verb == Verb::Update
        && !matches!(policy_for(parts, request.node), ConflictPolicy::OursWin)
        && request.all_steps().any(has_base)
}

pub(crate) fn policy_for(parts: &Parts, node: Node) -> &ConflictPolicy {
    parts.policies.of(&parts.view.confirmed().model(node).name)
}

/// A [`Conflict`] as steps, each of which gives the field that value.
struct Clash {
    base: Step,
    ours: Step,
    theirs: Step,
}

impl Clash {
    fn describe(&self, graph: &Graph) -> Conflict {
        let [base, ours, theirs] = [&self.base, &self.ours, &self.theirs].map(|step| value_of(step, graph));
        let (record, field) = (graph.id(self.ours.subject()), self.ours.field_name(graph).unwrap_or_default());
        Conflict { record, field, base, ours, theirs }
    }
}

fn value_of(step: &Step, graph: &Graph) -> Value {
    match step {
        Step::Set(_, value) => value.clone().unwrap_or_default(),
        _ => Value::encode(&Vec::from_iter(step.targets().map(|node| graph.id(node)))).unwrap_or_default(),
    }
}

/// The fields of an entry's outgoing requests that the store has seen someone else change.
fn clashes(parts: &Parts, entry: &Entry) -> Vec<Clash> {
    let confirmed = parts.view.confirmed();
    let updates = entry.outgoing().filter(|request| is_at_risk(parts, request));
    let mut clashes = Vec::<Clash>::new();
    for ours in updates.flat_map(|update| update.sent_fields(confirmed)) {
        let Some(base) = parts.outbox.bases().get(ours) else { continue };
        let Some(theirs) = base.replacement(confirmed) else { continue };
        // In a batch, the last value of a field is the one that stays.
        clashes.retain(|earlier| !earlier.ours.writes_the_field_of(ours));
        // What looks like their change may be an earlier attempt of ours.
        let is_ours = if entry.is_unsure() { Step::may_be_tidied_to } else { Step::agrees_with };
        if !is_ours(ours, &theirs, confirmed) {
            clashes.push(Clash { base: base.value.clone(), ours: ours.clone(), theirs });
        }
    }
    clashes
}

pub(crate) fn has_clash(parts: &Parts, entry: &Entry) -> bool {
    !clashes(parts, entry).is_empty()
}

/// Holds an entry's outgoing requests against what is confirmed, and deals with each clash as its policy says. Says whether
/// there was any, in which case the entry has changed or stopped.
pub(crate) fn settle_clashes(parts: &mut Parts, seq: Seq) -> bool {
    let clashes = clashes(parts, &parts.outbox[seq]);
    let mut has_settled_one = false;
    for clash in &clashes {
        has_settled_one |= match policy_for(parts, clash.ours.subject()).clone() {
            ConflictPolicy::TheirsWin => drop_field(parts, seq, &clash.ours),
            ConflictPolicy::Merge(function) => merge(parts, seq, clash, &function).is_some(),
            ConflictPolicy::Ask | ConflictPolicy::OursWin => false,
        };
    }
    if !clashes.is_empty() && !has_settled_one {
        let conflicts = Vec::from_iter(clashes.iter().map(|clash| clash.describe(parts.view.confirmed())));
        stop(parts, seq, conflict_error(&parts.outbox[seq], &conflicts), conflicts);
    }
    !clashes.is_empty()
}

fn conflict_error(entry: &Entry, conflicts: &[Conflict]) -> Error {
    let reason = |Conflict { record, field, base, ours, theirs }: &Conflict| {
        let reason = FieldError::new("conflict", "was changed by someone else").on(field).with_record(record.clone());
        reason.with_param("base", base.clone()).with_param("ours", ours.clone()).with_param("theirs", theirs.clone())
    };
    let record = conflicts.first().map(|conflict| conflict.record.describe()).unwrap_or_default();
    let advice = match entry.is_immediate {
        true => "to overwrite it, call `Draft::keep_ours` and save again",
        false => "`Outbox::resolve` settles it",
    };
    let message = format!("{record} has another change than the one that this edit was made on ({advice})");
    Error::new(ErrorKind::Conflict, message).with_fields(FieldErrors::from_iter(conflicts.iter().map(reason)))
}

/// Leaves an entry to the app, until that resolves it.
pub(crate) fn stop(parts: &mut Parts, seq: Seq, error: Error, conflicts: Vec<Conflict>) {
    if !parts.outbox[seq].is_unsure() || parts.outbox[seq].is_immediate {
        return fail(parts, seq, error, Failure::Conflict(conflicts));
    }
    fail_merged_callers(parts, seq, &error);
    parts.outbox.transition(seq, Transition::Clash(error.clone(), conflicts));
    report(parts, seq, error);
}

/// Takes a field out of an entry, and out of the later entry whose value for it was being sent along. Says whether
/// the entry was still there.
fn drop_field(parts: &mut Parts, seq: Seq, ours: &Step) -> bool {
    let Some(entry) = parts.outbox.get(seq) else { return false };
    let has = |seq: &Seq| parts.outbox[*seq].requests.iter().flat_map(Request::own_steps).any(|step| step == ours);
    // The body of an entry that the server may have had keeps the value of an edit that has been withdrawn since.
    let owner = parts.outbox.index().writers_from(ours.subject(), seq).find(has).unwrap_or(seq);
    if !entry.is_immediate {
        parts.changelog.set_kind(ChangeSetKind::Rollback);
    }
    rewrite_field(parts, seq, [seq, owner], |step| (!step.writes_the_field_of(ours)).then(|| step.clone()));
    true
}

/// Merges their value into every queued value of the field. A later one would otherwise overwrite the merge.
fn merge(parts: &mut Parts, seq: Seq, clash: &Clash, function: &MergeFunction) -> Option<()> {
    let (outbox, confirmed) = (&parts.outbox, parts.view.confirmed());
    let Step::Set(cell, _) = clash.ours else { return None };
    outbox.get(seq).filter(|entry| !entry.is_unsure())?;
    let writers = Vec::from_iter(outbox.index().writers_from(cell.node(), seq));
    let requests = writers.iter().flat_map(|writer| &outbox[*writer].requests);
    let (mut conflict, mut merged) = (clash.describe(confirmed), foldhash::HashMap::default());
    for ours in requests.flat_map(Request::own_steps).filter(|step| step.writes_the_field_of(&clash.ours)) {
        conflict.ours = value_of(ours, confirmed);
        let (value, mut is_allowed) = (function.0(&conflict)?, true);
        confirmed.model(cell.node()).values[cell.column()].check(&value, |_| is_allowed = false);
        merged.insert(conflict.ours.clone(), is_allowed.then_some(value)?);
    }
    rewrite_field(parts, seq, writers, |step| match step {
        Step::Set(own, value) if *own == cell => {
            Some(Step::Set(cell, merged.get(&value.clone().unwrap_or_default()).cloned()))
        }
        other => Some(other.clone()),
    });
    parts.outbox.bases_mut().authorship.note_merged(&clash.ours);
    parts.outbox.bases_mut().advance(std::slice::from_ref(&clash.ours), parts.view.confirmed());
    Some(())
}

/// Changes or drops the steps of some entries' updates, and with that the body which the entry `seq` sends.
fn rewrite_field(
    parts: &mut Parts,
    seq: Seq,
    entries: impl IntoIterator<Item = Seq>,
    rewrite: impl Fn(&Step) -> Option<Step>,
) {
    parts.outbox.unmerge(seq);
    parts.outbox.transition(seq, Transition::BodyChanged);
    for entry in entries {
        parts.outbox.rewrite(&mut parts.view, entry, |requests| {
            for update in requests.iter_mut().filter(|request| request.verb == Verb::Update) {
                update.steps = update.steps.iter().filter_map(|(stamp, step)| Some((*stamp, rewrite(step)?))).collect();
            }
        });
    }
}

/// The queued step that a conflict is about.
fn step_of(parts: &Parts, seq: Seq, conflict: &Conflict) -> Option<Step> {
    let (outbox, confirmed) = (&parts.outbox, parts.view.confirmed());
    let node = confirmed.resolve(&conflict.record).ok()??;
    let requests = outbox.index().writers_from(node, seq).flat_map(|writer| &outbox[writer].requests);
    let queued = requests.filter(|request| request.node == node).flat_map(Request::own_steps);
    let sent = outbox.get(seq)?.outgoing().filter(|request| request.node == node).flat_map(Request::all_steps);
    let is_it = |step: &&Step| {
        step.as_in(confirmed).is_some()
            && step.field_name(confirmed).as_ref() == Some(&conflict.field)
            && value_of(step, confirmed) == conflict.ours
    };
    queued.chain(sent).find(is_it).cloned()
}

/// Lets an entry overwrite the values that the app was shown. A newer one is a new conflict. If no field is named, the
/// entry goes whatever the server has.
pub(super) fn keep_ours(parts: &mut Parts, seq: Seq, conflicts: &[Conflict]) {
    let confirmed = parts.view.confirmed();
    let as_shown = |conflict: &Conflict| {
        Base::of(&step_of(parts, seq, conflict)?, confirmed)
            .filter(|now| value_of(&now.value, confirmed) == conflict.theirs)
    };
    let mut bases = Vec::from_iter(conflicts.iter().filter_map(as_shown));
    if conflicts.is_empty() {
        let fields = parts.outbox[seq].outgoing().flat_map(Request::own_steps);
        let known = fields.filter_map(|field| parts.outbox.bases().get(field));
        bases.extend(known.map(|base| Base { is_loaded: false, ..base.clone() }));
    }
    bases.into_iter().for_each(|base| parts.outbox.bases_mut().set(base));
}

/// Drops the fields that clash. A removal, whose conflict names none, is dropped whole.
pub(crate) fn take_theirs(parts: &mut Parts, seq: Seq, conflicts: &[Conflict]) {
    for ours in Vec::from_iter(conflicts.iter().filter_map(|conflict| step_of(parts, seq, conflict))) {
        drop_field(parts, seq, &ours);
    }
    if conflicts.is_empty() && parts.outbox.front(seq).is_some_and(|first| first.verb == Verb::Delete) {
        parts.changelog.set_kind(ChangeSetKind::Rollback);
        parts.outbox.rewrite(&mut parts.view, seq, |requests| _ = requests.pop_front());
    }
}
