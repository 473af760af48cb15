//! One unsent edit, and what the user can do about it.

use leptos::prelude::*;
use orbit_core::prelude::*;
use orbit_core::query::{Comparison, RawFilter, RawQuery};
use orbit_core::record::Record;
use orbit_core::store::{Conflict, Entry, EntryId, EntryState, Resolution, Status};
use orbit_core::transform::Operation;

use crate::confirm::{ask, single_click};
use crate::detail::link_to;
use crate::keys::{find, focus};
use crate::notice::report;
use crate::signals::live;
use crate::store::store;

#[component]
pub fn Item(id: EntryId, entry: Memo<Option<Entry>>, status: Signal<Status>) -> impl IntoView {
    let is = move |holds: fn(&Entry) -> bool| entry.read().as_ref().is_some_and(holds);
    let in_doubt = Memo::new(move |_| {
        match entry.get().filter(|entry| entry.state == EntryState::InDoubt)?.operations.first()? {
            Operation::AddRecord { record } => Some(record.clone()),
            _ => None,
        }
    });
    let refused_planet = move || {
        let entry = entry.get().filter(is_invalid)?;
        let record = entry.operations.first()?.record();
        (record.model() == "planet").then(|| view! { <a class="button" href=link_to(record)>"Correct it"</a> })
    };
    let resolve = move |resolution| single_click(move || settled(store().outbox().resolve(id, resolution)));
    view! {
        <li class:bad=move || is(is_stuck)>
            <b>{move || entry.get().as_ref().map(label)}</b>
            <small>{move || entry.get().map(|entry| explain(&entry, &status.read()))}</small>
            {move || in_doubt.get().map(|record| view! { <Twins id record /> })}
            <div class="row">
                <button hidden=move || !is(clashes) on:click=resolve(Resolution::KeepOurs)>"Keep mine"</button>
                <button hidden=move || !is(clashes) on:click=resolve(Resolution::TakeTheirs)>"Take theirs"</button>
                {refused_planet}
                <button hidden=move || !is(can_retry) on:click=single_click(move || settled(store().outbox().retry(id)))>
                    "Retry"
                </button>
                <button disabled=move || is(|entry| entry.state == EntryState::Sending)
                    on:click=single_click(move || discard(id))>
                    "Discard"
                </button>
            </div>
        </li>
    }
}

/// The server's records that look like the one whose create went unanswered.
#[component]
fn Twins(id: EntryId, record: Record) -> impl IntoView {
    let name = RawFilter::attribute("name", Comparison::Equal, record.attribute("name").cloned().unwrap_or_default());
    let query = RawQuery::records(record.id().model()).filter(name);
    let (namesakes, model) = (live(move || query.clone()), record.id().model().to_owned());
    let planet_of = |record: &Record| store().cache().remote_id(record.relationship("planet")?.ids().first()?);
    move || {
        // One that was made in this browser is already somebody's.
        let is_twin = |other: &Record| other.id().lid().is_none() && planet_of(other) == planet_of(&record);
        let twins = namesakes.get().into_iter().flatten().filter(is_twin);
        let offer = |remote: String| {
            let text = format!("The server has a {model} of this name, number {remote}.");
            view! {
                <small>{text}</small>
                <button on:click=single_click(move || settled(store().outbox().adopt(id, &remote)))>"That one is mine"</button>
            }
        };
        twins.filter_map(|twin| twin.id().remote().map(str::to_owned)).map(offer).collect_view()
    }
}

fn discard(id: EntryId) {
    let others = Vec::from_iter(store().outbox().dependents(id).iter().map(label));
    if others.is_empty() {
        return settled(store().outbox().discard(id));
    }
    let question = format!("These edits depend on it, and would be discarded too: {}.", others.join("; "));
    ask(question, "Discard all", move || settled(store().outbox().discard_with_dependents(id)));
}

/// The button is about to go, and the keyboard's focus would go with it.
fn settled<T>(result: orbit_core::Result<T>) {
    report(result);
    focus(find("#outbox"));
}

fn label(entry: &Entry) -> String {
    entry.label().unwrap_or("An edit").to_owned()
}

fn is_stuck(entry: &Entry) -> bool {
    matches!(entry.state, EntryState::Failed | EntryState::InDoubt)
}

fn clashes(entry: &Entry) -> bool {
    entry.conflicts.is_some()
}

fn is_invalid(entry: &Entry) -> bool {
    entry.state == EntryState::Failed && entry.error.as_ref().is_some_and(|error| error.kind() == ErrorKind::Invalid)
}

/// The same values would be refused again, and a record that is gone stays so.
fn can_retry(entry: &Entry) -> bool {
    let is_gone = entry.error.as_ref().is_some_and(|error| error.kind() == ErrorKind::NotFound);
    is_stuck(entry) && !(clashes(entry) || is_invalid(entry) || is_gone || entry.unreadable.is_some())
}

fn explain(entry: &Entry, status: &Status) -> String {
    if let Some(conflicts @ [_, ..]) = entry.conflicts.as_deref() {
        let both = |Conflict { field, ours, theirs, .. }: &Conflict| format!("{field} to {theirs}, and you to {ours}");
        return format!("Someone else has set {}", Vec::from_iter(conflicts.iter().map(both)).join("; "));
    }
    match (entry.state, &entry.error) {
        (EntryState::Sending, _) => "Sending…".to_owned(),
        (EntryState::Waiting(_), _) => "Waits for an earlier edit".to_owned(),
        (EntryState::InDoubt, _) => "The server may have this already, so a retry may do it twice".to_owned(),
        (EntryState::Failed, Some(error)) if error.fields().is_empty() => error.to_string(),
        (EntryState::Failed, Some(error)) => {
            let reasons = error.fields().iter().map(|reason| match reason.field() {
                Some(field) => format!("{field} {}", reason.message()),
                None => reason.message().to_owned(),
            });
            format!("Refused: {}", Vec::from_iter(reasons).join("; "))
        }
        _ if status.server_error.is_some() => "The server is failing; this is tried again".to_owned(),
        _ => "Waits for the server".to_owned(),
    }
}
