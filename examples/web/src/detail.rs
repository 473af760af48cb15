//! The page of one planet, and its URL.

use leptos::prelude::*;
use leptos::task::spawn_local;
use leptos_router::NavigateOptions;
use leptos_router::hooks::{use_navigate, use_params_map, use_query_map};
use leptos_router::location::Url;
use orbit_core::prelude::*;
use orbit_core::record::RecordId;

use crate::BASE;
use crate::editor::Editor;
use crate::models::Planet;
use crate::moons::Moons;
use crate::signals::{follow, live};
use crate::store::{store, update};

/// The URL holds the server's id. Until there is one it holds the handle, which only this browser knows.
pub fn link_to(id: &Id<Planet>) -> String {
    match store().cache().remote_id(id) {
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
    let on_saved = move |id| redirect.run(link_to(&id));
    view! {
        <h2>"New planet"</h2>
        <Editor planet=Planet::builder().name("").build() on_saved />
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
        if let Some(Planet { id, remote_id: Some(_), .. }) = planet.get()
            && query.read().get_str("handle").is_some_and(|handle| id.as_ref().lid() == Some(handle))
        {
            redirect.run(link_to(&id));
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
    let delete = move |_| {
        if let Some(planet) = planet.get() {
            update(Transform::new().remove(&planet.id).label(format!("Delete {}", planet.name)));
            redirect.run(format!("{BASE}/"));
        }
    };
    move || match handle.get().zip(planet.get_untracked()) {
        None => view! { <p class="quiet">{why_missing}</p> }.into_any(),
        Some((id, first)) => view! {
            <div class="row title">
                <span class="globe" data-class=move || planet.get()?.classification />
                <h2 class="grows">{move || planet.get().map(|planet| planet.name)}</h2>
                <button class="danger" on:click=delete>"Delete"</button>
            </div>
            <Editor planet=first on_saved=|_| () />
            <Moons planet=id />
        }
        .into_any(),
    }
}
