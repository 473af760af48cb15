//! The edits that the server has not accepted yet.

use leptos::prelude::*;
use orbit_core::store::{Conflict, Entry, EntryId, EntryState, Resolution};

use crate::keys::{find, focus};
use crate::notice::report;
use crate::signals::follow;
use crate::store::store;

#[component]
pub fn Tray() -> impl IntoView {
    let (entries, status) = (follow(|| store().outbox().watch()), follow(|| store().watch_status()));
    let ids = move || Vec::from_iter(entries.read().iter().flatten().map(|entry| entry.id));
    let entry =
        move |id: EntryId| Memo::new(move |_| entries.read().iter().flatten().find(|entry| entry.id == id).cloned());
    view! {
        <aside class="card" aria-labelledby="outbox">
            <h2 id="outbox" tabindex="-1">"Outbox"</h2>
            <p class="error" role="alert">{move || Some(status.get()?.storage_error?.to_string())}</p>
            <p class="quiet">{move || entries.get()?.is_empty().then_some("The server has every edit.")}</p>
            <ul><For each=ids key=|id| *id let:id><Item id entry=entry(id) /></For></ul>
        </aside>
    }
}

#[component]
fn Item(id: EntryId, entry: Memo<Option<Entry>>) -> impl IntoView {
    let label = move || Some(entry.get()?.label().unwrap_or("An edit").to_owned());
    let state = move || entry.get().map(|entry| entry.state);
    let is_stuck = move || matches!(state(), Some(EntryState::Failed | EntryState::InDoubt));
    let clashes = move || entry.get().is_some_and(|entry| entry.conflicts.is_some());
    // The button is about to go, and the keyboard's focus would go with it.
    let settled = |result| {
        report(result);
        focus(find("#outbox"));
    };
    let resolve = move |resolution| settled(store().outbox().resolve(id, resolution).map(drop));
    view! {
        <li class:bad=is_stuck>
            <b>{label}</b>
            <small>{move || entry.get().as_ref().map(explain)}</small>
            <div class="row">
                <button hidden=move || !clashes() on:click=move |_| resolve(Resolution::KeepOurs)>"Keep mine"</button>
                <button hidden=move || !clashes() on:click=move |_| resolve(Resolution::TakeTheirs)>"Take theirs"</button>
                <button hidden=move || !is_stuck() || clashes()
                    on:click=move |_| settled(store().outbox().retry(id).map(drop))>
                    "Retry"
                </button>
                <button disabled=move || state() == Some(EntryState::Sending)
                    on:click=move |_| settled(store().outbox().discard_with_dependents(id))>
                    "Discard"
                </button>
            </div>
        </li>
    }
}

fn explain(entry: &Entry) -> String {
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
        _ => "Waits for the server".to_owned(),
    }
}
