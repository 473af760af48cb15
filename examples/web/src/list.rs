//! The planets as one live query, which the search box and the order shape.

use leptos::prelude::*;
use leptos_router::components::A;
use orbit_core::prelude::*;

use crate::BASE;
use crate::detail::link_to;
use crate::models::Planet;
use crate::signals::{follow, live};
use crate::store::store;

fn query(search: &str, order: &str) -> Query<Planet> {
    let search = search.trim().to_lowercase();
    let found =
        Planet::all().filter(Filter::local(move |planet: &Planet| planet.name.to_lowercase().contains(&search)));
    match order {
        "mass" => found.sort(Planet::MASS_KG.asc()),
        _ => found.sort(Planet::NAME.asc().ignore_case()),
    }
}

#[component]
pub fn List() -> impl IntoView {
    let (search, order) = (RwSignal::new(String::new()), RwSignal::new("name".to_owned()));
    let planets = live(move || query(&search.read(), &order.read()));
    let count = move || match planets.get().map(|planets| planets.len()) {
        None => String::new(),
        Some(1) => "1 planet".to_owned(),
        Some(count) => format!("{count} planets"),
    };
    view! {
        <nav class="card" aria-label="Planets">
            <div class="row">
                <input id="search" type="search" aria-label="Search" placeholder="Search" bind:value=search />
                <select aria-label="Order" on:change:target=move |event| order.set(event.target().value())>
                    <option value="name">"By name"</option>
                    <option value="mass">"By mass"</option>
                </select>
            </div>
            <div class="row">
                <span class="quiet grows" aria-live="polite">{count}</span>
                <a id="new" class="button" href=format!("{BASE}/planets/new") aria-keyshortcuts="N">"New planet"</a>
            </div>
            <ul>
                <For each=move || planets.get().into_iter().flatten() key=|planet| planet.id.clone() let:planet>
                    <Item planet />
                </For>
            </ul>
        </nav>
    }
}

/// It follows its own record, so an edit redraws one row and the keyboard's focus stays where it is.
#[component]
fn Item(planet: Planet) -> impl IntoView {
    let id = StoredValue::new(planet.id.clone());
    let (latest, state) = (live(move || id.get_value()), follow(move || store().watch_state(id.get_value())));
    let planet = Memo::new(move |_| latest.get().flatten().unwrap_or_else(|| planet.clone()));
    let badge = move || match state.get()? {
        state if state.is_invalid() || state.is_failed() => Some(view! { <span class="badge bad">"refused"</span> }),
        state if state.is_dirty() => Some(view! { <span class="badge">"unsent"</span> }),
        _ => None,
    };
    let summary = move || {
        let planet = planet.get();
        let mass = planet.mass_kg.map(|_| format!("{} kg", planet.mass_text()));
        Vec::from_iter(planet.classification.into_iter().chain(mass)).join(" · ")
    };
    view! {
        <li>
            <A href=move || link_to(&planet.read().id) attr:class="planet">
                <span class="globe" data-class=move || planet.get().classification />
                <span class="grows"><b>{move || planet.get().name}</b><small>{summary}</small></span>
                {badge}
            </A>
        </li>
    }
}
