//! What has been typed and not saved. It outlasts its page, and its planet too.

use std::sync::LazyLock;

use leptos::ev::beforeunload;
use leptos::prelude::*;
use orbit_core::prelude::*;
use orbit_core::record::RecordId;

use crate::models::Planet;

#[derive(Clone)]
pub struct Form {
    pub draft: ArcRwSignal<Draft<Planet>>,
    /// What is typed for the mass may be no number, or not yet.
    pub mass: ArcRwSignal<String>,
    pub moon: ArcRwSignal<String>,
    /// It is the form for a planet that has not been added.
    pub is_new: bool,
}

static FORMS: LazyLock<ArcRwSignal<Vec<Form>>> = LazyLock::new(ArcRwSignal::default);

impl Form {
    /// The one in which something has been typed for this planet, or else a fresh one.
    pub fn of(planet: Planet) -> Self {
        untrack(|| unsaved_for(&planet.id).unwrap_or_else(|| Self::open(planet, false)))
    }

    pub fn for_new_planet() -> Self {
        let kept = untrack(unsaved).into_iter().find(|form| form.is_new);
        kept.unwrap_or_else(|| Self::open(Planet::builder().name("").build(), true))
    }

    /// Moves what is typed to a form for a new planet.
    pub fn copy_to_new_planet(&self) {
        let (typed, copy) =
            (Planet::clone(&self.draft.read_untracked()), Self::open(Planet::builder().name("").build(), true));
        copy.draft.update(|draft| {
            (draft.name, draft.classification) = (typed.name, typed.classification);
            (draft.mass_kg, draft.habitable) = (typed.mass_kg, typed.habitable);
        });
        copy.mass.set(self.mass.get_untracked());
        self.close();
    }

    fn open(planet: Planet, is_new: bool) -> Self {
        let mass = ArcRwSignal::new(planet.mass_text());
        let form = Self { draft: ArcRwSignal::new(Draft::new(planet)), mass, moon: ArcRwSignal::default(), is_new };
        FORMS.set([form.clone()].into_iter().chain(untrack(unsaved)).collect());
        form
    }

    pub fn close(&self) {
        FORMS.write().retain(|other| other.draft != self.draft);
    }

    pub fn is_unsaved(&self) -> bool {
        self.draft.read().is_changed() || parse_mass(&self.mass.read()).is_err() || !self.moon.read().trim().is_empty()
    }

    /// The name that its planet had before anything was typed.
    pub fn title(&self) -> String {
        let draft = self.draft.read();
        match draft.change(Planet::NAME) {
            _ if self.is_new => "New planet".to_owned(),
            Some((before, _)) => before,
            None => draft.name.clone(),
        }
    }
}

pub fn unsaved() -> Vec<Form> {
    FORMS.get().into_iter().filter(Form::is_unsaved).collect()
}

pub fn unsaved_for(planet: impl AsRef<RecordId>) -> Option<Form> {
    let planet = planet.as_ref();
    let is_it = |draft: &Draft<Planet>| {
        draft.id.as_ref() == planet || draft.remote_id.as_deref().is_some_and(|id| planet.remote() == Some(id))
    };
    unsaved().into_iter().find(|form| !form.is_new && is_it(&form.draft.read()))
}

pub fn ask_before_leaving() {
    window_event_listener(beforeunload, |event| {
        if !untrack(unsaved).is_empty() {
            event.prevent_default();
        }
    });
}

pub fn parse_mass(text: &str) -> Result<Option<f64>, &'static str> {
    match text.trim() {
        "" => Ok(None),
        text => {
            text.parse().ok().filter(|mass: &f64| mass.is_finite()).map(Some).ok_or("must be a number, such as 5.97e24")
        }
    }
}
