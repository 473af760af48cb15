//! Tests that run inside a browser. `library.test.js` calls each exported function in a new tab of a new origin.

mod attachments;
mod driver;
mod fetch;
mod models;
mod offline;
mod redirects;
mod replicas;
mod storage;
mod tabs;
mod urls;

use wasm_bindgen::prelude::*;

#[wasm_bindgen(start)]
fn start() {
    console_error_panic_hook::set_once();
}
