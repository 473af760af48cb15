//! The benchmark's `ingest` job, for `measure.js` to time.

#[path = "../../../src/bin/bench/checksum.rs"]
mod checksum;
#[path = "../../../src/bin/bench/models.rs"]
mod models;

use orbit_core::prelude::*;
use orbit_jsonapi::{Codec, Dialect};
use wasm_bindgen::prelude::*;

type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

#[wasm_bindgen]
pub struct Job {
    codec: Codec,
    cache: Cache,
}

#[wasm_bindgen]
impl Job {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Result<Job, JsError> {
        let schema = Schema::of::<models::Article>()?;
        Ok(Self { codec: Codec::new(&schema, Dialect::standard())?, cache: Cache::new(schema) })
    }

    /// The call includes copying the document into the program's memory.
    pub fn ingest(&mut self, document: &[u8]) -> Result<(), JsError> {
        self.codec.ingest(document, &mut self.cache)?;
        Ok(())
    }

    pub fn checksum(&self) -> Result<u32, JsError> {
        checksum::state(&self.cache).map_err(|error| JsError::new(&error.to_string()))
    }
}
