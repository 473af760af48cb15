//! A minimal app, to take away from the size of `minimal`.

use wasm_bindgen::prelude::*;

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_namespace = console)]
    fn log(text: &str);
}

fn main() {
    wasm_bindgen_futures::spawn_local(async { log(&format!("{} planets", std::hint::black_box(0))) });
}
