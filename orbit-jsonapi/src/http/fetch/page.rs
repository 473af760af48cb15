//! The global scope, which is a page's or a worker's.

use js_sys::Promise;

use crate::url::Url;
use wasm_bindgen::prelude::*;

#[wasm_bindgen]
extern "C" {
    pub(super) fn fetch(request: &web_sys::Request) -> Promise;

    #[wasm_bindgen(thread_local_v2, js_name = origin)]
    static ORIGIN: Option<String>;
}

pub(super) fn has_origin_of(url: &Url) -> bool {
    ORIGIN.with(|origin| origin.as_deref() == Some(&url.origin().ascii_serialization()))
}

/// A URL such as `/api` is on the page's origin. Any other is left as it is.
pub(in crate::http) fn absolute(url: &str) -> String {
    match ORIGIN.with(Clone::clone) {
        Some(origin) if url.starts_with('/') && !url.starts_with("//") => origin + url,
        _ => url.to_owned(),
    }
}

/// What JavaScript threw. Its message may quote a URL, and so a credential, so only its name is given.
pub(super) fn name_of(thrown: &JsValue) -> String {
    thrown.dyn_ref::<js_sys::Error>().map_or_else(|| "an error".to_owned(), |error| error.name().into())
}
