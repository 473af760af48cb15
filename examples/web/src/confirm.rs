//! Asking before something is done that cannot be taken back.

use std::cell::Cell;
use std::sync::{Arc, LazyLock};

use leptos::ev::MouseEvent;
use leptos::html::Dialog;
use leptos::prelude::*;

#[derive(Clone)]
struct Question {
    text: String,
    /// What the button says that agrees.
    verb: &'static str,
    act: Arc<dyn Fn() + Send + Sync>,
}

static QUESTION: LazyLock<ArcRwSignal<Option<Question>>> = LazyLock::new(ArcRwSignal::default);

const DOUBLE_CLICK_MS: f64 = 500.0;

thread_local! {
    /// When it was, and where.
    static LAST_CLICK: Cell<(f64, i32, i32)> = const { Cell::new((f64::MIN, 0, 0)) };
}

pub fn ask(text: String, verb: &'static str, act: impl Fn() + Send + Sync + 'static) {
    QUESTION.set(Some(Question { text, verb, act: Arc::new(act) }));
}

/// A handler that ignores the second half of a double click or tap, which would hit whatever has moved under it.
pub fn single_click(act: impl Fn()) -> impl Fn(MouseEvent) {
    move |event| {
        let (time, x, y) = (event.time_stamp(), event.client_x(), event.client_y());
        let (then, last_x, last_y) = LAST_CLICK.replace((time, x, y));
        // Not every browser counts taps, and a key's click has no count.
        let is_double = time - then < DOUBLE_CLICK_MS && x.abs_diff(last_x).max(y.abs_diff(last_y)) < 8;
        if event.detail() == 0 || (event.detail() == 1 && !is_double) {
            act();
        }
    }
}

/// It is no `window.confirm`, which would stop this tab from answering the others.
#[component]
pub fn Confirm() -> impl IntoView {
    let dialog = NodeRef::<Dialog>::new();
    Effect::new(move || match (dialog.get(), QUESTION.read().is_some()) {
        (Some(dialog), true) => _ = dialog.show_modal(),
        (Some(dialog), false) => dialog.close(),
        (None, _) => {}
    });
    let answer = move |agrees: bool| {
        let question = QUESTION.write().take();
        // The page takes the focus only once the dialog is closed.
        dialog.get_untracked().inspect(|dialog| dialog.close());
        question.filter(|_| agrees).inspect(|question| (question.act)());
    };
    view! {
        <dialog node_ref=dialog aria-labelledby="question" on:cancel=move |_: leptos::ev::Event| QUESTION.set(None)>
            <p id="question">{move || QUESTION.get().map(|question| question.text)}</p>
            <div class="row">
                <button on:click=single_click(move || answer(false))>"Cancel"</button>
                <button class="danger" on:click=single_click(move || answer(true))>
                    {move || QUESTION.get().map(|question| question.verb)}
                </button>
            </div>
        </dialog>
    }
}
