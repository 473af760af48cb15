//! Any resource as a record of one model, so that no model need be declared.
//!
//! A store keeps only the fields that its schema has, and no one page shows all that a collection
//! has. So a handler puts each resource, as text, into the only attribute of a `row`.

use std::collections::BTreeMap;

use orbit_core::Schema;
use orbit_core::record::Record;
use orbit_jsonapi::http::{Failure, Next, Request, Response};
use serde::Deserialize;
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Value, json};

pub const MODEL: &str = "row";

pub fn schema() -> orbit_core::Result<Schema> {
    Schema::from_json(r#"{"models": {"row": {"attributes": {"line": {"type": "string"}}}}}"#)
}

pub fn line(row: &Record) -> Option<&str> {
    row.attribute("line")?.as_str()
}

/// What is no document of resources passes as it is, for the source to say what is wrong with it.
pub async fn wrap(request: Request, next: Next) -> Result<Response, Failure> {
    let mut response = next.run(request).await?;
    if let Some(body) = with_rows(&response.body) {
        response.body = body;
    }
    Ok(response)
}

fn with_rows(body: &[u8]) -> Option<Vec<u8>> {
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
    let mut document: BTreeMap<String, &RawValue> = serde_json::from_slice(body).ok()?;
    let data = *document.get("data")?;
    let resources = if data.get().starts_with('{') { vec![data] } else { serde_json::from_str(data.get()).ok()? };
    let rows = to_raw_value(&Vec::from_iter(resources.into_iter().map(row))).ok()?;
    document.insert("data".into(), &rows);
    document.remove("included");
    serde_json::to_vec(&document).ok()
}

#[derive(Deserialize)]
struct Identifier<'a> {
    #[serde(rename = "type")]
    wire_type: String,
    #[serde(borrow)]
    id: Option<&'a RawValue>,
}

fn row(resource: &RawValue) -> Value {
    match serde_json::from_str(resource.get()) {
        Ok(Identifier { wire_type, id: Some(id) }) => {
            json!({"type": "rows", "id": format!("{wire_type} {id}"), "attributes": {"line": on_one_line(resource)}})
        }
        // The source refuses these, and names their place.
        Ok(Identifier { wire_type, id: None }) => json!({"type": wire_type}),
        Err(_) => json!({}),
    }
}

/// No JSON string holds a line break, so the space around one means nothing.
fn on_one_line(json: &RawValue) -> String {
    json.get().split(['\n', '\r']).map(str::trim_ascii).collect()
}
