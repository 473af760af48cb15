//! The page of one planet, and its URL.

use leptos::prelude::*;
use leptos::task::spawn_local;
use leptos_router::NavigateOptions;
use leptos_router::hooks::{use_navigate, use_params_map, use_query_map};
use leptos_router::location::Url;
use orbit_core::prelude::*;
use orbit_core::record::RecordId;

use crate::BASE;
use crate::confirm::{ask, single_click};
use crate::editor::Editor;
use crate::forms::{Form, unsaved_for};
use crate::models::Planet;
use crate::moons::Moons;
use crate::signals::{follow, live};
use crate::store::{store, update};

/// The URL holds the server's id. Until there is one it holds the handle, which only this browser knows.
pub fn link_to(id: impl AsRef<RecordId>) -> String {
    match store().cache().remote_id(id.as_ref()) {
        Some(remote) => format!("{BASE}/planets/{}", Url::escape(&remote)),
        None => format!("{BASE}/planets/unsent?handle={}", Url::escape(id.as_ref().lid().unwrap_or_default())),
    }
}

/// Goes to a URL in place of the present one, which no longer leads anywhere worth going back to.
fn use_redirect() -> Callback<String> {
    let navigate = use_navigate();
    Callback::new(move |url: String| {
        navigate(&url, NavigateOptions { replace: true, resolve: false, ..Default::default() })
    })
}

#[component]
pub fn NewPlanet() -> impl IntoView {
    let redirect = use_redirect();
    let form = Form::for_new_planet();
    let saved = form.clone();
    let on_saved = move |id| {
        saved.close();
        // By now the user may have left this page.
        redirect.try_run(link_to(&id));
    };
    view! {
        <h2>"New planet"</h2>
        <Editor form on_saved />
    }
}

#[component]
pub fn Detail() -> impl IntoView {
    let (path, query, redirect) = (use_params_map(), use_query_map(), use_redirect());
    let named = Memo::new(move |_| {
        let unsent = query.read().get("handle").and_then(|lid| Ref::from_untyped(RecordId::from_lid("planet", lid)));
        unsent.unwrap_or_else(|| Planet::by_id(path.read().get("id").unwrap_or_default()))
    });
    Effect::new(move || {
        let lookup = named.get().include(Planet::MOONS).policy(FetchPolicy::CacheFirst);
        // The record's state tells of a failure.
        spawn_local(async { _ = store().query(lookup).await });
    });
    let (found, state) = (live(move || named.get()), follow(move || store().watch_state(named.get())));
    let planet = Memo::new(move |_| found.get().flatten());
    Effect::new(move || {
        planet.track();
        if query.read().get_str("handle").is_some() && store().cache().remote_id(named.get()).is_some() {
            redirect.run(link_to(named.get()));
        }
    });

    // A handle is for life, so the form and what is typed in it outlast the change of URL.
    let handle = Memo::new(move |_| planet.get().map(|planet| planet.id));
    let why_missing = move || match state.get()? {
        state if state.is_loading() => Some("Loading…"),
        state if state.error().is_some_and(|error| error.kind() != ErrorKind::NotFound) => {
            Some("This planet is not in this browser, and cannot be fetched now.")
        }
        _ => Some("There is no such planet."),
    };
    let delete = move || {
        let Some(Planet { id, name, .. }) = planet.get() else { return };
        let question = format!("Delete {name} and its moons? Once the server has done that, it cannot be undone.");
        ask(question, "Delete", move || {
            unsaved_for(&id).inspect(Form::close);
            update(Transform::new().remove(&id).label(format!("Delete {name}")));
            redirect.try_run(format!("{BASE}/"));
        });
    };
    move || match handle.get().zip(planet.get_untracked()) {
        None => (move || match unsaved_for(named.get()).filter(|_| found.read().is_some()) {
            Some(form) => view! { <Orphan form /> }.into_any(),
            None => view! { <p class="quiet">{why_missing}</p> }.into_any(),
        })
        .into_any(),
        Some((id, first)) => {
            let form = Form::of(first);
            view! {
                <div class="row title">
                    <span class="globe" data-class=move || planet.get()?.classification />
                    <h2 class="grows">{move || planet.get().map(|planet| planet.name)}</h2>
                    <button class="danger" on:click=single_click(delete)>"Delete"</button>
                </div>
                <Editor form=form.clone() on_saved=|_| () />
                <Moons planet=id name=form.moon.into() />
            }
            .into_any()
        }
    }
}

/// What was typed for a planet that has gone since.
#[component]
fn Orphan(form: Form) -> impl IntoView {
    let (redirect, typed) = (use_redirect(), Planet::clone(&form.draft.read_untracked()));
    let moon = Some(form.moon.get_untracked()).filter(|moon| !moon.is_empty()).map(|moon| format!("the moon {moon}"));
    let texts = [Some(typed.name), typed.classification, Some(form.mass.get_untracked()), moon];
    let summary = Vec::from_iter(texts.into_iter().flatten().filter(|text| !text.is_empty())).join(" · ");
    let (title, form) = (untrack(|| form.title()), StoredValue::new(form));
    let keep = move |_| {
        form.get_value().copy_to_new_planet();
        redirect.run(format!("{BASE}/planets/new"));
    };
    view! {
        <h2>{title}" has been deleted"</h2>
        <p>"You had typed this, and not saved it: "<b>{summary}</b></p>
        <div class="row">
            <button class="primary" on:click=keep>"Use it for a new planet"</button>
            <button on:click=move |_| form.get_value().close()>"Throw it away"</button>
        </div>
    }
}
