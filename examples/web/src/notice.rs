//! A message for what has no place beside a field.

use std::sync::LazyLock;
use std::time::Duration;

use leptos::prelude::*;

static NOTICE: LazyLock<ArcRwSignal<Option<String>>> = LazyLock::new(ArcRwSignal::default);

const MENTION_LASTS: Duration = Duration::from_secs(3);

/// It stays until it is dismissed.
pub fn tell(text: impl Into<String>) {
    NOTICE.set(Some(text.into()));
}

/// It goes by itself.
pub fn mention(text: impl Into<String>) {
    let text = text.into();
    tell(text.clone());
    set_timeout(move || _ = NOTICE.write().take_if(|shown| *shown == text), MENTION_LASTS);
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
