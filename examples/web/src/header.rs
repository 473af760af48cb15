//! The title, undo, and how the server and the outbox stand.

use leptos::prelude::*;
use leptos::task::spawn_local;
use orbit_core::store::{Status, Undo};

use crate::BASE;
use crate::confirm::single_click;
use crate::keys::{find, focus};
use crate::notice::{mention, report};
use crate::signals::follow;
use crate::store::{status, store};

#[component]
pub fn Header() -> impl IntoView {
    let (status, next) = (status(), follow(|| store().watch_undo()));
    let next = Memo::new(move |_| next.get().flatten());
    let unsent = move || {
        Some(status.read().pending).filter(|count| *count > 0).map(|count| {
            view! {
                <button class="unsent" class:bad={move || status.read().failed + status.read().in_doubt > 0}
                    on:click=|_| focus(find("#outbox"))>
                    {format!("{count} unsent")}
                </button>
            }
        })
    };
    view! {
        <header>
            <h1><a href=format!("{BASE}/")>"Planets"</a></h1>
            <button class="undo" on:click=single_click(undo) aria-keyshortcuts="U"
                disabled=move || next.get().is_none_or(|next| !next.is_exact)>
                {move || next.get().map_or("Undo".to_owned(), |next| offer(&next))}
            </button>
            {unsent}
            <span class="connection" class:online=move || standing(&status.read()) == "Online" role="status">
                {move || standing(&status.read())}
            </span>
        </header>
    }
}

fn standing(status: &Status) -> &'static str {
    match status {
        Status { storage_error: Some(_), .. } => "Cannot save",
        Status { online: false, .. } => "Offline",
        Status { server_error: Some(_), .. } => "Server failing",
        _ => "Online",
    }
}

/// An undo that is not exact is not offered. A deleted planet would come back without what this app does not know of it.
fn offer(next: &Undo) -> String {
    let label = next.label.as_deref().unwrap_or("the last edit");
    if next.is_exact { format!("Undo: {label}") } else { format!("Cannot undo: {label}") }
}

pub fn undo() {
    match store().next_undo() {
        None => mention("There is nothing to undo."),
        Some(next) if !next.is_exact => mention(offer(&next)),
        Some(_) => spawn_local(async { _ = report(store().undo().await) }),
    }
}
