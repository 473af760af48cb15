//! The format of a case.

use std::collections::BTreeMap;

use orbit_jsonapi::{Dialect, ErrorShape};
use serde::Deserialize;
use serde_json::Value as Json;

use crate::stub::Reply;

#[derive(Deserialize)]
pub(super) struct Case {
    #[serde(default)]
    pub wire: Wire,
    #[serde(default)]
    pub before: Vec<String>,
    pub request: Request,
    pub response: Response,
    pub expect: Expectation,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Wire {
    members: Members,
    types: BTreeMap<String, String>,
    placeholder_ids: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Members {
    #[default]
    Snake,
    Camel,
    Dash,
}

impl Wire {
    pub fn dialect(&self) -> Dialect {
        let case = match self.members {
            Members::Snake => orbit_jsonapi::Case::Snake,
            Members::Camel => orbit_jsonapi::Case::Camel,
            Members::Dash => orbit_jsonapi::Case::Dash,
        };
        // In a case, the status alone gives the kind and a pointer alone names a field.
        let errors = ErrorShape::standard().kind_from_errors(false).fields_from_parameters(false);
        let mut dialect = Dialect::standard().members(case).placeholder_ids(&self.placeholder_ids).errors(errors);
        for (model, wire_type) in &self.types {
            dialect = dialect.model_type(model, wire_type).model_path(model, format!("{model}s"));
        }
        dialect
    }
}

#[derive(Deserialize)]
pub(super) struct Request {
    pub method: String,
    pub path: String,
}

#[derive(Deserialize)]
pub(super) struct Response {
    status: u16,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    #[serde(default)]
    body: String,
}

impl Response {
    pub fn reply(&self) -> Reply {
        // The stub frames the body itself.
        let is_framing =
            |name: &str| ["content-length", "transfer-encoding", "connection"].contains(&&*name.to_lowercase());
        let headers = self.headers.iter().filter(|(name, _)| !is_framing(name));
        Reply::with_headers(self.status, headers.map(|(name, value)| (&**name, &**value)), &self.body)
    }
}

#[derive(Deserialize)]
#[serde(untagged, deny_unknown_fields)]
pub(super) enum Expectation {
    Success {
        primary: Vec<(String, String)>,
        #[serde(default)]
        records: BTreeMap<String, BTreeMap<String, Json>>,
    },
    Failure {
        error: ExpectedError,
    },
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ExpectedError {
    pub kind: String,
    #[serde(default)]
    pub fields: BTreeMap<String, Vec<String>>,
    #[serde(default)]
    pub mentions: Vec<String>,
}
