//! A message for what has no place beside a field.

use std::sync::LazyLock;

use leptos::prelude::*;

static NOTICE: LazyLock<ArcRwSignal<Option<String>>> = LazyLock::new(ArcRwSignal::default);

pub fn tell(text: impl Into<String>) {
    NOTICE.set(Some(text.into()));
}

pub fn dismiss() {
    NOTICE.set(None);
}

/// Gives the value, or tells the user of the error.
pub fn report<T>(result: orbit_core::Result<T>) -> Option<T> {
    result.inspect_err(|error| tell(error.to_string())).ok()
}

#[component]
pub fn Notice() -> impl IntoView {
    let notice = |text: String| view! { <p><span>{text}</span><button on:click=|_| dismiss()>"Dismiss"</button></p> };
    view! { <div class="notice" role="alert">{move || NOTICE.get().map(notice)}</div> }
}
