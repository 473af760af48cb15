//! How a server shapes its errors.

use crate::error::{Error, ErrorKind, Result};

/// Where a server puts the message, the code and the field of an error. See
/// [`Dialect::errors`](crate::Dialect::errors).
///
/// Every shape reads JSON:API's error objects, lists of texts, hashes of messages by field, and
/// FastAPI's `detail`. The settings are for what cannot be told from a body alone. A place in an
/// error object is given as a JSON Pointer.
///
/// ```
/// use orbit_jsonapi::{Dialect, ErrorShape};
///
/// // 409 {"errors": [{"reason": {"text": "is taken", "property": "name"}}]}
/// let shape = ErrorShape::standard().message_at("/reason/text").field_at("/reason/property").invalid_status(409);
/// let dialect = Dialect::standard().errors(shape);
/// ```
///
/// # What every shape reads
///
/// A field's name may be in any case: `massKg`, `mass-kg` or `mass_kg`.
///
/// | shape | example | goes on |
/// | --- | --- | --- |
/// | a pointer, with or without its first slash | `/data/attributes/name`, `data/relationships/sun` | that field |
/// | a pointer that runs on | `/data/attributes/tags/1/target_id`, `/data/relationships/moons/data[0]/id` | the first field in it |
/// | a pointer into a batch | `/atomic:operations/2/…`, `/atomic:operations[2]/…` | that operation's field |
/// | any other pointer, or none | `/data`, `/`, null, a field that the model lacks | the record |
/// | `source.parameter` | `filter[name]`, `name` | that field |
/// | FastAPI's `loc` | `{"detail":[{"loc":["body","data","attributes","name"],"msg":"…"}]}` | that field |
/// | a hash, under `errors` or bare | `{"name":["…"],"moons.name":["…"],"base":["…"]}` | each key's field, or the record |
/// | in a refusal of values, a field's name and then a colon or an English verb | `Due date is invalid`, `title: may not be blank` | that field, without its name |
/// | other texts | `{"errors":["…"]}`, `{"detail":"…"}`, a short body of plain text | the record |
///
/// | of each [`FieldError`](orbit_core::FieldError) | is |
/// | --- | --- |
/// | `message()` | `detail`, or else `title`, `message`, `msg`, the code, or the name of the status |
/// | `code()` | `code`, `code_name` or `type`, or else `invalid` |
/// | `param(name)` | a member of `meta` or of FastAPI's `ctx`; `parameter` or `header` from `source`; `operation`, the position in a batch |
/// | `raw()` | the server's own error object, as it was written |
///
/// An objection to the members sent to a relationship's own URL goes on that relationship. `retry_after_seconds` in an
/// error counts like a `Retry-After` header, and the longer of the two is `error.retry_after()`.
///
/// # The error's kind
///
/// The status gives the kind, and 400 and 422 are `Invalid`. A status with a meaning of its own keeps it
/// though the errors are on fields: a 403 for a protected field is `Forbidden`, and a 409 for a name that is taken is
/// `Conflict`, unless the shape has `invalid_status(409)`. Where the status says nothing, the errors decide:
///
/// | answer | kind | a write |
/// | --- | --- | --- |
/// | another 4xx, with an error on a field | `Invalid` | fails |
/// | 2xx, with errors that have a `status` | that of the highest | as for that status |
/// | 2xx, with an error on a field | `Invalid` | fails |
/// | 2xx, with other errors, or with errors beside `data` | `Malformed` | may have been applied |
///
/// `kind_from_errors(false)` turns the first three rows off. An app's own `classify` goes before all of them.
#[derive(Debug, Clone)]
#[must_use]
pub struct ErrorShape {
    pub(crate) lists: Vec<String>,
    pub(crate) messages: Vec<String>,
    pub(crate) codes: Vec<String>,
    pub(crate) fields: Vec<String>,

    pub(crate) related_record: Option<String>,
    pub(crate) label_end: Option<String>,
    pub(crate) field_prefix: Option<String>,
    /// A function, so that HTML's table of names is linked only where it is asked for.
    pub(crate) unescape: Option<fn(&str) -> String>,
    pub(crate) fields_from_parameters: bool,
    pub(crate) invalid_statuses: Vec<u16>,
    pub(crate) kind_from_errors: bool,
}

impl ErrorShape {
    /// The message is `detail` or else `title`, as it stands, and `source` or `loc` names the field.
    ///
    /// It suits Django, FastAPI, Laravel and JsonApiDotNetCore as it is.
    pub fn standard() -> Self {
        let pointers = |pointers: &[&str]| pointers.iter().map(|pointer| (*pointer).to_owned()).collect();
        Self {
            lists: pointers(&["/errors", "/detail/errors", "/detail", "/message", "/error"]),
            messages: pointers(&["/detail", "/title", "/message", "/msg", "/error_description", "/error"]),
            codes: pointers(&["/code", "/code_name", "/type"]),
            fields: pointers(&["/source/pointer", "/loc"]),

            related_record: None,
            label_end: None,
            field_prefix: None,
            unescape: None,
            fields_from_parameters: true,
            invalid_statuses: Vec::new(),
            kind_from_errors: true,
        }
    }

    /// App Store Connect, which answers invalid values with 409.
    pub fn app_store() -> Self {
        Self::standard().invalid_status(409)
    }

    /// Drupal, whose `detail` reads `title.0.value: message`, and which points at `drupal_internal__nid` as `nid`.
    pub fn drupal() -> Self {
        Self::standard().field_label(": ").field_prefix("drupal_internal__")
    }

    /// Elide, which escapes its messages for HTML.
    pub fn elide() -> Self {
        Self::standard().html_escaped(true)
    }

    /// Feathers, whose `data` has the errors of its Ajv validators.
    pub fn feathers() -> Self {
        Self::standard()
            .errors_at("/data")
            .field_at("/instancePath")
            .field_at("/params/missingProperty")
            .code_at("/keyword")
    }

    /// Graphiti, whose `meta` has the bare message and the code, and tells a related record's errors.
    pub fn graphiti() -> Self {
        Self::standard()
            .message_at("/meta/message")
            .code_at("/meta/code")
            .code_at("/meta/relationship/code")
            .related_record_at("/meta/relationship/name")
    }

    /// JSONAPI::Resources, whose `detail` reads `name - message`.
    pub fn jsonapi_resources() -> Self {
        Self::standard().field_label(" - ")
    }

    /// Looks for the errors at this place in the body, ahead of `/errors` and the like.
    pub fn errors_at(mut self, pointer: impl Into<String>) -> Self {
        self.lists.insert(0, pointer.into());
        self
    }

    /// Looks for an error's message at this place, ahead of `/detail` and `/title`.
    pub fn message_at(mut self, pointer: impl Into<String>) -> Self {
        self.messages.insert(0, pointer.into());
        self
    }

    /// Looks for an error's code at this place, ahead of `/code`.
    pub fn code_at(mut self, pointer: impl Into<String>) -> Self {
        self.codes.insert(0, pointer.into());
        self
    }

    /// Looks for an error's field at this place, ahead of `/source/pointer`. It may be given there as
    /// a name, a pointer, a dotted path or an array of steps.
    pub fn field_at(mut self, pointer: impl Into<String>) -> Self {
        self.fields.insert(0, pointer.into());
        self
    }

    /// Says that an error with a relationship's name at this place is about a record in that
    /// relationship. It goes on the relationship, and not on the field that its pointer names.
    pub(crate) fn related_record_at(self, pointer: impl Into<String>) -> Self {
        Self { related_record: Some(pointer.into()), ..self }
    }

    /// Says that a message starts with its field's name or path and then this text. Both are taken off, and
    /// an error that points nowhere is on that field.
    pub fn field_label(self, separator: impl Into<String>) -> Self {
        Self { label_end: Some(separator.into()), ..self }
    }

    /// Says that an error may name a field without this start of its wire name.
    pub fn field_prefix(self, prefix: impl Into<String>) -> Self {
        Self { field_prefix: Some(prefix.into()), ..self }
    }

    /// Sets whether messages are escaped for HTML. They are then turned back into plain text.
    pub fn html_escaped(self, html_escaped: bool) -> Self {
        Self { unescape: html_escaped.then_some(|text| html_escape::decode_html_entities(text).into()), ..self }
    }

    /// Sets whether an error goes on the field in its `source.parameter`, as in `filter[name]`. It does by default.
    pub fn fields_from_parameters(self, fields_from_parameters: bool) -> Self {
        Self { fields_from_parameters, ..self }
    }

    /// Adds a 4xx status that means [`Invalid`](orbit_core::ErrorKind::Invalid), as 400 and 422 do.
    pub fn invalid_status(mut self, status: u16) -> Self {
        self.invalid_statuses.push(status);
        self
    }

    /// Sets whether the errors give the kind when the answer's status has none of its own. They do by default.
    ///
    /// Errors in a 2xx then count as their own `status` says, and an error on a field makes a 2xx or
    /// a 406 [`Invalid`](orbit_core::ErrorKind::Invalid).
    pub fn kind_from_errors(self, kind_from_errors: bool) -> Self {
        Self { kind_from_errors, ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let lists = [&self.lists, &self.messages, &self.codes, &self.fields];
        if let Some(pointer) =
            lists.into_iter().flatten().chain(&self.related_record).find(|pointer| !pointer.starts_with('/'))
        {
            let message =
                format!("the error shape's place `{pointer}` is no JSON Pointer; write it as in `/meta/message`");
            return Err(Error::new(ErrorKind::Config, message));
        }
        if let Some(status) = self.invalid_statuses.iter().find(|status| !(400..500).contains(*status)) {
            return Err(Error::new(
                ErrorKind::Config,
                format!("`invalid_status` takes a 4xx status, and got {status}"),
            ));
        }
        Ok(())
    }
}

impl Default for ErrorShape {
    fn default() -> Self {
        Self::standard()
    }
}
