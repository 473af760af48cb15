//! Error documents: read onto the fields of a schema, and written in the specification's shape.

use orbit_core::record::Name;
use orbit_core::{ErrorKind, FieldError};
use serde_json::{Map, Value as Json, json};

use crate::dialect::Case;
use crate::error_body::ErrorBody;
use crate::urls::{Role, WireSchema};

pub(crate) fn read_error_body(wire: &WireSchema, body: &[u8], model: Option<&str>) -> ErrorBody {
    wire.dialect().error_body(body, &|_, word| field_in_error(wire, model?, word))
}

/// Servers often spell a field in an error as their code does, and not as their documents do.
pub(crate) fn field_in_error(wire: &WireSchema, model: &str, word: &str) -> Option<Name> {
    let model = wire.find(model)?;
    if let Some(field) = model.fields().find(|field| field.wire == word) {
        return Some(field.name.clone());
    }
    let word = Case::Snake.apply(word);
    model.fields().find(|field| Case::Snake.apply(&field.wire) == word).map(|field| field.name.clone())
}

/// `operation` points at the part of a batch that was refused.
pub(crate) fn write_errors(wire: &WireSchema, operation: Option<&str>, error: &orbit_core::Error) -> (u16, Vec<u8>) {
    let status = error.status().unwrap_or(match error.kind() {
        ErrorKind::Invalid => 422,
        ErrorKind::Malformed | ErrorKind::Schema | ErrorKind::Unsupported | ErrorKind::Refused => 400,
        ErrorKind::Unauthorized => 401,
        ErrorKind::Forbidden => 403,
        ErrorKind::NotFound | ErrorKind::NotLoaded => 404,
        ErrorKind::Conflict => 409,
        ErrorKind::RateLimited => 429,
        _ => 500,
    });
    let mut objects: Vec<Json> = error.fields().iter().map(|reason| error_object(wire, status, reason)).collect();
    if objects.is_empty() {
        objects.push(json!({"status": status.to_string(), "detail": error.to_string()}));
    }
    if let Some(operation) = operation {
        for pointer in objects.iter_mut().map(|object| &mut object["source"]["pointer"]) {
            *pointer = format!("{operation}{}", pointer.as_str().unwrap_or_default()).into();
        }
    }
    (status, json!({"errors": objects}).to_string().into_bytes())
}

fn error_object(wire: &WireSchema, status: u16, reason: &FieldError) -> Json {
    let model = reason.record().and_then(|record| wire.find(record.model()));
    let field = model.zip(reason.field()).and_then(|(model, name)| model.field(name).ok());
    let pointer = field.map_or_else(String::new, |field| {
        let part = if matches!(field.role, Role::ToOne | Role::ToMany) { "relationships" } else { "attributes" };
        format!("/{part}/{}", field.wire.replace('~', "~0").replace('/', "~1"))
    });
    let mut object = json!({
        "status": status.to_string(),
        "code": reason.code(),
        "detail": reason.message(),
        "source": {"pointer": format!("/data{pointer}")},
    });
    let params: Map<String, Json> = reason.params().map(|(name, value)| (name.to_owned(), json!(value))).collect();
    if !params.is_empty() {
        object["meta"] = params.into();
    }
    object
}
