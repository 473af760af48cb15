//! A planet's moons. One can be added before the server knows the planet, and is then sent after it.

use leptos::ev::SubmitEvent;
use leptos::prelude::*;
use orbit_core::prelude::*;

use crate::confirm::{ask, single_click};
use crate::keys::{find, focus};
use crate::models::{Moon, Planet};
use crate::signals::live;
use crate::store::update;

#[component]
pub fn Moons(planet: Id<Planet>, name: RwSignal<String>) -> impl IntoView {
    let planet = StoredValue::new(planet);
    let moons =
        live(move || Moon::all().filter(Moon::PLANET.eq(planet.get_value())).sort(Moon::NAME.asc().ignore_case()));
    let add = move |event: SubmitEvent| {
        event.prevent_default();
        let moon = Moon::builder().name(name.read().trim()).planet(planet.get_value()).build();
        update(Transform::new().add(&moon).label(format!("Add the moon {}", moon.name)));
        name.set(String::new());
    };
    let chip = |Moon { id, name, .. }| {
        let label = format!("Remove the moon {name}");
        let (removal, question) = (Transform::new().remove(id).label(label.clone()), format!("{label}?"));
        let remove = move || {
            let removal = removal.clone();
            ask(question.clone(), "Remove", move || {
                update(removal.clone());
                focus(find("#moon"));
            });
        };
        view! { <li>{name}<button aria-label=label on:click=single_click(remove)>"×"</button></li> }
    };
    view! {
        <section class="moons">
            <h3>"Moons"</h3>
            <ul>{move || moons.get().into_iter().flatten().map(chip).collect_view()}</ul>
            <form class="row" on:submit=add autocomplete="off">
                <input id="moon" aria-label="New moon" placeholder="New moon" required pattern=r".*\S.*" maxlength="60"
                    bind:value=name />
                <button>"Add"</button>
            </form>
        </section>
    }
}
