//! The title, undo, and the online indicator.

use leptos::prelude::*;
use leptos::task::spawn_local;

use crate::BASE;
use crate::notice::{report, tell};
use crate::store::{is_online, store};

#[component]
pub fn Header() -> impl IntoView {
    let is_online = is_online();
    view! {
        <header>
            <h1><a href=format!("{BASE}/")>"Planets"</a></h1>
            <button on:click=|_| undo() aria-keyshortcuts="U">"Undo"</button>
            <span class="connection" class:online=is_online role="status">
                {move || if is_online.get() { "Online" } else { "Offline" }}
            </span>
        </header>
    }
}

pub fn undo() {
    spawn_local(async {
        if let Some(None) = report(store().undo().await) {
            tell("There is nothing to undo.");
        }
    });
}
