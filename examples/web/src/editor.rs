//! A form on a draft, with the schema's errors and the server's beside the fields.

use leptos::ev::SubmitEvent;
use leptos::prelude::*;
use leptos::task::spawn_local;
use orbit_core::prelude::*;

use crate::forms::{Form, parse_mass};
use crate::keys::{find, focus};
use crate::models::{CLASSIFICATIONS, Planet};
use crate::notice::report;
use crate::signals::{follow, live};
use crate::store::store;

#[component]
pub fn Editor(form: Form, on_saved: impl Fn(Id<Planet>) + Clone + 'static) -> impl IntoView {
    let (draft, mass) = (RwSignal::from(form.draft), RwSignal::from(form.mass));
    let id = StoredValue::new(draft.read_untracked().id.clone());
    let (latest, state) = (live(move || id.get_value()), follow(move || store().watch_state(id.get_value())));

    // An undo or a fetch changes the fields that the user has not edited.
    Effect::new(move || {
        let (Some(latest), before) = (latest.get().flatten(), draft.read_untracked().mass_kg) else { return };
        report(draft.write().rebase(&latest));
        if draft.read_untracked().mass_kg != before {
            mass.set(latest.mass_text());
        }
    });
    // By the next frame the form is on the page.
    request_animation_frame(|| focus(find("#name")));

    // The server's reasons stand until the field is edited.
    let errors_on = move |field: &'static str| {
        let (draft, state) = (draft.read(), state.get());
        let refused = state.filter(|_| !draft.changed_fields().contains(&field.into()));
        let errors = draft.errors();
        messages(errors.on(field).chain(refused.iter().flat_map(|state| state.errors().on(field))))
    };
    let (name_errors, mass_errors) = (
        Memo::new(move |_| errors_on("name")),
        Memo::new(move |_| parse_mass(&mass.read()).map_or_else(str::to_owned, |_| errors_on("mass_kg"))),
    );
    let record_errors = move || state.get().map(|state| messages(state.errors().on_record()));

    let type_mass = move |text: String| {
        if let Ok(parsed) = parse_mass(&text) {
            draft.write().mass_kg = parsed;
        }
        mass.set(text);
    };
    let revert = move |_| {
        draft.write().rollback();
        mass.set(draft.read().mass_text());
    };
    let save = move |event: SubmitEvent| {
        event.prevent_default();
        draft.update(|draft| draft.name = draft.name.trim().to_owned());
        if draft.write().validate(&store().cache()).is_err() || parse_mass(&mass.read()).is_err() {
            return focus(find(if name_errors.read().is_empty() { "#mass" } else { "#name" }));
        }
        let Some(transform) = labelled_edits(&draft.read()) else { return };
        let (id, on_saved) = (id.get_value(), on_saved.clone());
        spawn_local(async move {
            if report(store().update(transform).await).is_some() {
                on_saved(id);
            }
        });
    };

    view! {
        <form on:submit=save autocomplete="off">
            <TextField id="name" label="Name" errors=name_errors
                value=Signal::derive(move || draft.read().name.clone())
                on_input=move |name| draft.write().name = name />
            <div class="pair">
                <TextField id="mass" label="Mass in kg" errors=mass_errors value=mass.into() on_input=type_mass />
                <div class="field">
                    <label for="classification">"Class"</label>
                    <select id="classification"
                        prop:value=move || draft.read().classification.clone().unwrap_or_default()
                        on:change:target=move |event| {
                            draft.write().classification = Some(event.target().value()).filter(|class| !class.is_empty());
                        }>
                        <option value="">"unknown"</option>
                        {CLASSIFICATIONS.map(|class| view! { <option>{class}</option> })}
                    </select>
                </div>
            </div>
            <label class="row">
                <input type="checkbox" prop:checked=move || draft.read().habitable
                    on:change:target=move |event| draft.write().habitable = event.target().checked() />
                "Habitable"
            </label>
            <p class="error" aria-live="polite">{record_errors}</p>
            <div class="row">
                <button class="primary">"Save"</button>
                <button type="button" on:click=revert>"Revert"</button>
                <span class="quiet">{move || draft.read().is_changed().then_some("Not saved yet")}</span>
            </div>
        </form>
    }
}

#[component]
fn TextField(
    id: &'static str,
    label: &'static str,
    value: Signal<String>,
    errors: Memo<String>,
    on_input: impl Fn(String) + 'static,
) -> impl IntoView {
    view! {
        <div class="field">
            <label for=id>{label}</label>
            <input id=id prop:value=value on:input:target=move |event| on_input(event.target().value())
                aria-describedby=format!("{id}-errors") aria-invalid=move || (!errors.read().is_empty()).to_string() />
            <p id=format!("{id}-errors") class="error" aria-live="polite">{errors}</p>
        </div>
    }
}

/// What saving the draft comes to, if anything, with a label for the tray.
fn labelled_edits(draft: &Draft<Planet>) -> Option<Transform> {
    let cache = store().cache();
    let (is_new, transform) = (draft.is_new(&cache), draft.to_transform(&cache));
    // The name in the view may be one that the server has refused.
    let old = store().outbox().confirmed().get(&draft.id, Planet::NAME).or_else(|_| cache.get(&draft.id, Planet::NAME));
    let label = match (old, draft.change(Planet::NAME)) {
        (Ok(old), Some(_)) if !is_new => format!("Rename {old} to {}", draft.name),
        (Ok(old), None) if !is_new => format!("Edit {old}"),
        _ => format!("Add {}", draft.name),
    };
    (is_new || draft.is_changed()).then(|| transform.label(label))
}

fn messages<'a>(errors: impl Iterator<Item = &'a FieldError>) -> String {
    Vec::from_iter(errors.map(FieldError::message)).join("; ")
}
