//! The edits that the server has not accepted yet, and the forms that have not been saved.

use leptos::prelude::*;
use orbit_core::store::EntryId;

use crate::BASE;
use crate::detail::link_to;
use crate::entry::Item;
use crate::forms::{Form, unsaved};
use crate::signals::follow;
use crate::store::{status, store};

#[component]
pub fn Tray() -> impl IntoView {
    let (entries, status) = (follow(|| store().outbox().watch()), status());
    let ids = move || Vec::from_iter(entries.read().iter().flatten().map(|entry| entry.id));
    let entry =
        move |id: EntryId| Memo::new(move |_| entries.read().iter().flatten().find(|entry| entry.id == id).cloned());
    let warning = move || {
        let status = status.get();
        (status.pending > 0 && !status.online && status.persistent == Some(false))
            .then_some("This browser may drop unsent edits if it runs short of room.")
    };
    let forms = Memo::new(|_| Vec::from_iter(unsaved().iter().map(|form| (link_to_form(form), form.title()))));
    let link = |(href, title)| view! { <a class="button" href=href>"Not saved: "{title}</a> };
    view! {
        <aside class="card" aria-labelledby="outbox">
            <h2 id="outbox" tabindex="-1">"Outbox"</h2>
            <p class="error" role="alert">{move || status.get().storage_error.map(|error| error.to_string())}</p>
            <p class="quiet">{move || entries.get()?.is_empty().then_some("The server has every edit.")}</p>
            <ul><For each=ids key=|id| *id let:id><Item id entry=entry(id) status /></For></ul>
            <p class="quiet">{warning}</p>
            {move || forms.get().into_iter().map(link).collect_view()}
        </aside>
    }
}

fn link_to_form(form: &Form) -> String {
    if form.is_new { format!("{BASE}/planets/new") } else { link_to(&form.draft.read().id) }
}
