//! What a schema says of its models, and its JSON forms.

mod introspection;
mod json_schema;
mod orbit_js_json;
