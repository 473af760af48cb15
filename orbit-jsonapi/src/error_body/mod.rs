//! Reading the body of a failed answer, in the many shapes that servers send.
//!
//! JSON:API and REST share it: all that it needs of a schema is a way to find a field by its wire name.

mod node;
mod path;
mod reader;
mod sentence;
mod shape;

use std::collections::HashMap;
use std::time::Duration;

use orbit_core::record::Name;
use orbit_core::{ErrorKind, FieldError, FieldErrors};
use serde_json::value::RawValue;

pub use shape::ErrorShape;

use crate::json::{self, ScanError, parse};
use node::Node;
use reader::Reader;

/// An error body is for people to read, and it is kept with the write that it refuses.
const MAX_BODY_SIZE: usize = 4 << 20;
/// Plain text that is longer than this is a page or a trace, and no message.
const MAX_PLAIN_MESSAGE: usize = 500;

/// Gives the schema name of the field with this wire name. For an error in a batch, it is told the operation's
/// position.
pub(crate) type FieldLookup<'a> = dyn Fn(Option<usize>, &str) -> Option<Name> + 'a;

/// What a failure's body says.
#[derive(Default)]
pub(crate) struct ErrorBody {
    /// One that points into a batch has the operation's position as its parameter `operation`.
    pub(crate) reasons: FieldErrors,
    /// The reasons that are on a field only by their first words, as they came, by their positions.
    pub(crate) whole_sentences: HashMap<usize, FieldError>,
    pub(crate) retry_after: Option<Duration>,
    /// The highest of the errors' own statuses.
    pub(crate) status: Option<u16>,
    /// Whether `data` stands beside the errors, so that the request may have had an effect after all.
    pub(crate) has_data: bool,
    /// The [shape](ErrorShape)'s rules for the failure's kind.
    pub(crate) invalid_statuses: Vec<u16>,
    pub(crate) kind_from_errors: bool,
}

impl From<FieldErrors> for ErrorBody {
    fn from(reasons: FieldErrors) -> Self {
        Self { reasons, ..Self::default() }
    }
}

impl ErrorBody {
    fn empty(shape: &ErrorShape) -> Self {
        Self {
            invalid_statuses: shape.invalid_statuses.clone(),
            kind_from_errors: shape.kind_from_errors,
            ..Self::default()
        }
    }

    pub(crate) fn read(body: &[u8], shape: &ErrorShape, max_depth: usize, field_called: &FieldLookup<'_>) -> Self {
        // A message in another encoding is still worth showing.
        let text = String::from_utf8_lossy(&body[..body.len().min(MAX_BODY_SIZE)]);
        let text = json::text(text.as_bytes()).unwrap_or_default().trim();
        let (error_body, mut is_too_deep) = (Self::empty(shape), false);
        let root = parse(text.as_bytes(), max_depth, |json| {
            let root = json.raw();
            is_too_deep = matches!(root.as_ref().map_err(|error| &**error), Err(ScanError::TooDeep(_)));
            root
        });
        match root {
            Ok(root) => {
                let mut reader = Reader::new(shape, field_called);
                reader.body(Node(root));
                Self { has_data: Node(root).at("/data").is_some_and(|data| !data.is_nothing()), ..reader.finish() }
            }
            Err(_) if text.is_empty() || text.starts_with('<') => error_body,
            Err(_) if !text.starts_with(['{', '[']) && !is_message(text) => error_body,
            Err(_) if !text.starts_with(['{', '[']) => error_body.only(FieldError::from(text).with_raw(text.into())),
            Err(_) if !is_too_deep && body.len() > MAX_BODY_SIZE => error_body.unread(&too_large()),
            Err(error) => error_body.unread(&error.to_string()),
        }
    }

    /// Whether a body is an object with `errors` that are not empty.
    pub(crate) fn is_in(body: &[u8], max_depth: usize) -> bool {
        let mut has_errors = false;
        // A body that is broken before its `errors` is for another reading to refuse.
        _ = parse(body, max_depth, |json| {
            json.object("a document", |json, key| {
                let member = json.raw()?;
                has_errors |= key == "errors" && !Node(member).is_nothing();
                Ok(())
            })
        });
        has_errors
    }

    /// Whether a body's `errors` start with an error object of JSON:API's.
    pub(crate) fn has_error_object(body: &[u8], max_depth: usize) -> bool {
        let first = parse(body, max_depth, |json| json.raw()).ok().and_then(|root| Node(root).at("/errors/0"));
        let mut members = ["/status", "/title", "/detail"].into_iter().filter_map(|member| first?.at(member));
        members.any(|member| member.0.get() != "null")
    }

    /// What a document's `errors` member says, unless it is empty.
    pub(crate) fn of_errors_member(errors: &RawValue, shape: &ErrorShape) -> Option<Self> {
        if Node(errors).is_nothing() {
            return None;
        }
        if errors.get().len() > MAX_BODY_SIZE {
            return Some(Self::empty(shape).unread(&too_large()));
        }
        let mut reader = Reader::new(shape, &|_, _| None);
        reader.errors(Node(errors));
        Some(reader.finish())
    }

    /// Unless values were refused, a message such as "User is not allowed to do this" is not about the field `user`.
    pub(crate) fn reasons_for(&self, kind: ErrorKind) -> FieldErrors {
        let is_about_values = matches!(kind, ErrorKind::Invalid | ErrorKind::Conflict);
        let whole = |position| self.whole_sentences.get(&position).filter(|_| !is_about_values);
        self.reasons.iter().enumerate().map(|(position, reason)| whole(position).unwrap_or(reason).clone()).collect()
    }

    fn unread(self, problem: &str) -> Self {
        self.only(FieldError::new("unreadable", format!("the server's reasons cannot be read: {problem}")))
    }

    fn only(self, reason: FieldError) -> Self {
        Self { reasons: reason.into(), ..self }
    }
}

fn too_large() -> String {
    format!("they are over the limit of {} MiB", MAX_BODY_SIZE >> 20)
}

fn is_message(text: &str) -> bool {
    let is_binary = |character: char| character.is_control() && !character.is_ascii_whitespace();
    text.len() <= MAX_PLAIN_MESSAGE && !text.contains(is_binary)
}
