//! Keyboard shortcuts. All else is a link, a button or a field, which Tab reaches.

use leptos::ev::{KeyboardEvent, keydown};
use leptos::prelude::*;
use leptos::wasm_bindgen::JsCast;
use leptos::web_sys::{Element, HtmlElement};

use crate::{header, notice};

pub fn listen() {
    window_event_listener(keydown, |event| {
        if !(event.ctrl_key() || event.meta_key() || event.alt_key()) && act_on(&event) {
            event.prevent_default();
        }
    });
}

/// Says whether the key is a shortcut where it was pressed.
fn act_on(event: &KeyboardEvent) -> bool {
    let target: Element = event_target(event);
    let is_in = |selector| target.matches(selector).unwrap_or(false);
    let is_typing = is_in("input, select");
    match event.key().as_str() {
        _ if is_in("dialog, dialog *") => return false,
        "/" if !is_typing => focus(find("#search")),
        "n" if !is_typing => find("#new").into_iter().for_each(|link| link.click()),
        "u" if !is_typing => header::undo(),
        "ArrowDown" if is_in("#search") => focus(find(".planet")),
        "ArrowDown" if is_in(".planet") => focus(link_beside(&target, Element::next_element_sibling)),
        "ArrowUp" if is_in(".planet") => {
            focus(link_beside(&target, Element::previous_element_sibling).or_else(|| find("#search")));
        }
        "Escape" if !is_in("#search") => {
            notice::dismiss();
            focus(find(".planet[aria-current]").or_else(|| find(".planet")));
        }
        _ => return false,
    }
    true
}

fn link_beside(link: &Element, sibling: fn(&Element) -> Option<Element>) -> Option<HtmlElement> {
    sibling(&link.parent_element()?)?.first_element_child()?.dyn_into().ok()
}

pub fn find(selector: &str) -> Option<HtmlElement> {
    document().query_selector(selector).ok()??.dyn_into().ok()
}

pub fn focus(element: Option<HtmlElement>) {
    if let Some(element) = element {
        _ = element.focus();
    }
}

#[component]
pub fn Legend() -> impl IntoView {
    let keys = [
        ("/", "search"),
        ("↑ ↓", "move in the list"),
        ("Enter", "open a planet, or save it"),
        ("Esc", "back to the list"),
        ("n", "new planet"),
        ("u", "undo"),
    ];
    view! { <dl class="keys">{keys.map(|(key, does)| view! { <dt><kbd>{key}</kbd></dt><dd>{does}</dd> })}</dl> }
}
