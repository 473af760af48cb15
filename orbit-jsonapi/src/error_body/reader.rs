//! Turning the parts of an error body into reasons, each on its field.

use std::time::Duration;

use orbit_core::FieldError;
use orbit_core::record::Name;

use super::node::Node;
use super::path::Path;
use super::sentence::subjects_of;
use super::shape::ErrorShape;
use super::{ErrorBody, FieldLookup};

/// These keep the memory that a body can take up close to its own size.
const MAX_REASONS: usize = 1000;
const MAX_PARAMS: usize = 32;
const MAX_NAME_LENGTH: usize = 128;

/// How far below the list or the hash a message is looked for.
const MAX_LEVELS: usize = 8;

/// The keys under which Rails, Django and others put what is wrong with the record as a whole.
const WHOLE_RECORD: [&str; 5] = ["base", "non_field_errors", "__all__", "_schema", ""];

pub(super) struct Reader<'a> {
    shape: &'a ErrorShape,
    field_called: &'a FieldLookup<'a>,
    error_body: ErrorBody,
    left_out: usize,
}

/// What the keys above a message say about it.
#[derive(Clone, Default)]
struct Context {
    level: usize,
    field: Option<Name>,
    is_about_the_record: bool,
    /// A key that is no field of the model. The message would say nothing without it.
    label: Option<String>,
    /// The position of the operation whose document it is in.
    operation: Option<usize>,
}

impl Context {
    fn deeper(&self) -> Self {
        Self { level: self.level + 1, ..self.clone() }
    }
}

impl<'a> Reader<'a> {
    pub(super) fn new(shape: &'a ErrorShape, field_called: &'a FieldLookup<'a>) -> Self {
        Self { shape, field_called, error_body: ErrorBody::empty(shape), left_out: 0 }
    }

    pub(super) fn finish(mut self) -> ErrorBody {
        if self.left_out > 0 {
            self.error_body.reasons.push(FieldError::new("truncated", format!("and {} more", self.left_out)));
        }
        self.error_body
    }

    pub(super) fn body(&mut self, root: Node<'_>) {
        if root.is_array() && root.at("/0/errors").is_some_and(Node::is_array) {
            return self.documents(root);
        }
        if !root.is_object() {
            return self.errors(root);
        }
        for pointer in &self.shape.lists {
            // The body may itself be an error object or a hash of fields. A message or a field at this pointer is then
            // no list of errors.
            let is_message = |node: &Node<'_>| node.is_text() && self.shape.messages.contains(pointer);
            if let Some(errors) = root.at(pointer).filter(|node| !is_message(node) && !self.is_field(&pointer[1..])) {
                self.errors(errors);
            }
            if !self.error_body.reasons.is_empty() {
                return;
            }
        }
        if self.is_error_object(root) {
            return self.error_object(root, &Context::default());
        }
        // Django REST framework's hash has no key around it. Other text here is a request's id or the like.
        root.each_member(|key, messages| {
            let is_about_the_record = WHOLE_RECORD.contains(&key) || self.is_field(key);
            if is_about_the_record || (messages.is_array() && messages.at("/0").is_some_and(Node::is_text)) {
                self.entry(key, messages, &Context::default());
            }
        });
    }

    /// Elide's answer to a batch: a document for each operation. Only the one at fault has a status, and the
    /// others say that they came before or after it.
    fn documents(&mut self, documents: Node<'_>) {
        let has_status = |document: Node<'_>| document.at("/errors/0/status").is_some();
        let (mut tells_which, mut positions) = (false, 0..);
        documents.each_item(|document| tells_which |= has_status(document));
        documents.each_item(|document| {
            let context = Context { operation: positions.next(), ..Context::default() };
            if let Some(errors) = document.at("/errors").filter(|_| has_status(document) || !tells_which) {
                self.any(errors, &context);
            }
        });
    }

    pub(super) fn errors(&mut self, errors: Node<'_>) {
        let mut is_all_fields = errors.is_object();
        errors.each_member(|key, _| is_all_fields &= WHOLE_RECORD.contains(&key) || self.is_field(key));
        // A model may well have a `title` or a `message`.
        if is_all_fields { self.hash(errors, &Context::default()) } else { self.any(errors, &Context::default()) }
    }

    fn any(&mut self, node: Node<'_>, context: &Context) {
        if context.level > MAX_LEVELS || node.is_nothing() {
            return;
        }
        if node.is_array() {
            let context = context.deeper();
            node.each_item(|item| self.any(item, &context));
        } else if self.is_error_object(node) {
            self.error_object(node, context);
        } else if node.is_object() {
            self.hash(node, context);
        } else if node.is_text()
            && self.has_room()
            && let Some(message) = node.text()
        {
            let reason = |message: &str| FieldError::from(message).with_raw(node.to_value());
            self.add(&self.plain(message, context), context, &reason);
        }
    }

    fn hash(&mut self, hash: Node<'_>, context: &Context) {
        hash.each_member(|key, messages| self.entry(key, messages, context));
    }

    fn entry(&mut self, key: &str, messages: Node<'_>, context: &Context) {
        let mut inner = context.deeper();
        let is_located = context.field.is_some() || context.label.is_some();
        inner.is_about_the_record |= WHOLE_RECORD.contains(&key);
        if !is_located && !WHOLE_RECORD.contains(&key) {
            inner.field = self.field(None, key).or_else(|| self.field_on(&Path::parse(key)));
            // PHP writes a list with gaps as an object with numbers for keys.
            let is_wrapping = matches!(key, "data" | "attributes" | "relationships") || key.parse::<usize>().is_ok();
            if inner.field.is_none() && !is_wrapping && key.len() <= MAX_NAME_LENGTH {
                inner.label = Some(key.to_owned());
            }
        }
        self.any(messages, &inner);
    }

    fn is_error_object(&self, node: Node<'_>) -> bool {
        let has = |pointer: &str| node.at(pointer).is_some_and(|found| found.text().is_some());
        let shape = self.shape;
        node.is_object()
            && (shape.messages.iter().chain(&shape.codes).chain(&shape.fields).any(|pointer| has(pointer))
                || ["/status", "/source/parameter"].into_iter().any(has))
    }

    fn error_object(&mut self, object: Node<'_>, context: &Context) {
        if !self.has_room() {
            return;
        }
        let path = self.shape.fields.iter().find_map(|pointer| Path::of(object.at(pointer)?));
        let operation = path.as_ref().and_then(Path::operation).or(context.operation);
        let labelled = || self.labelled(&object.text_at(&self.shape.messages).filter(|_| path.is_none())?, operation);
        let field = context.field.clone().or_else(|| self.field_of(object, path.as_ref())).or_else(labelled);

        let code = object.text_at(&self.shape.codes);
        let message = match object.text_at(&self.shape.messages) {
            Some(message) => self.unlabelled(self.plain(message, context), field.as_ref(), operation),
            None => code.clone().or_else(|| status_phrase(object)).unwrap_or_else(|| "was refused".to_owned()),
        };
        let reason = |message: &str| {
            let reason = FieldError::new(code.as_deref().unwrap_or("invalid"), message).with_raw(object.to_value());
            operation.into_iter().fold(with_params(reason, object), |reason, at| reason.with_param("operation", at))
        };
        // A pointer at something that is no field of the model still says what the error is about.
        let is_about_the_record = context.is_about_the_record || path.is_some_and(|path| path.field().is_some());
        self.add(&message, &Context { field, is_about_the_record, operation, ..context.clone() }, &reason);

        let seconds = object.at("/retry_after_seconds").and_then(|seconds| seconds.text()?.parse().ok());
        let wait = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        self.error_body.retry_after = self.error_body.retry_after.max(wait);
        let status = object.at("/status").and_then(|status| status.text()?.parse().ok());
        self.error_body.status = self.error_body.status.max(status.filter(|status| (400..600).contains(status)));
    }

    fn field_of(&self, object: Node<'_>, path: Option<&Path>) -> Option<Name> {
        if let Some(relationship) = self.shape.related_record.as_ref().and_then(|pointer| object.at(pointer)?.text()) {
            return self.field(path.and_then(Path::operation), &relationship);
        }
        let by_parameter = || {
            let parameter = object.at("/source/parameter")?.text()?;
            let path = Path::parse(&parameter);
            let is_reserved = matches!(path.field()?, "include" | "sort" | "page" | "fields" | "filter");
            if is_reserved && !path.is_filter() { None } else { self.field_on(&path) }
        };
        let by_path = path.and_then(|path| self.field_on(path));
        if self.shape.fields_from_parameters { by_path.or_else(by_parameter) } else { by_path }
    }

    fn field_on(&self, path: &Path) -> Option<Name> {
        self.field(path.operation(), path.field()?)
    }

    fn field(&self, operation: Option<usize>, word: &str) -> Option<Name> {
        if word.len() > MAX_NAME_LENGTH {
            return None;
        }
        let prefixed = || (self.field_called)(operation, &format!("{}{word}", self.shape.field_prefix.as_ref()?));
        (self.field_called)(operation, word).or_else(prefixed)
    }

    fn is_field(&self, word: &str) -> bool {
        self.field(None, word).is_some()
    }

    fn plain(&self, message: String, context: &Context) -> String {
        let message = self.shape.unescape.map(|unescape| unescape(&message)).unwrap_or(message);
        match &context.label {
            Some(label) => format!("{label}: {message}"),
            None => message,
        }
    }

    /// The field that a message starts with, in a shape that has such labels.
    fn labelled(&self, message: &str, operation: Option<usize>) -> Option<Name> {
        let (label, _) = message.split_once(self.shape.label_end.as_deref()?)?;
        self.field(operation, Path::parse(label).field()?)
    }

    /// Takes the label off a message, but only if it names the field that the error is on, so that nothing is lost.
    fn unlabelled(&self, message: String, field: Option<&Name>, operation: Option<usize>) -> String {
        let is_its_label = field.is_some() && self.labelled(&message, operation).as_ref() == field;
        match self.shape.label_end.as_deref().and_then(|separator| message.split_once(separator)) {
            Some((_, rest)) if is_its_label && !rest.is_empty() => rest.into(),
            _ => message,
        }
    }

    /// Whether another reason may be added. If not, it is counted as left out.
    fn has_room(&mut self) -> bool {
        let has_room = self.error_body.reasons.len() < MAX_REASONS;
        self.left_out += usize::from(!has_room);
        has_room
    }

    /// A message that is on no field yet goes on the one that it starts with, and loses that start.
    fn add(&mut self, message: &str, context: &Context, reason: &dyn Fn(&str) -> FieldError) {
        let mut subjects = subjects_of(message).filter(|_| !context.is_about_the_record);
        let named = || subjects.find_map(|(name, rest)| Some((self.field(context.operation, name)?, rest)));
        let located = context.field.is_none().then(named).flatten();
        let ErrorBody { reasons, whole_sentences, .. } = &mut self.error_body;
        match (&context.field, located) {
            (Some(field), _) => reasons.push(reason(message).on(field)),
            (None, Some((field, rest))) => {
                whole_sentences.insert(reasons.len(), reason(message));
                reasons.push(reason(rest).on(field));
            }
            (None, None) => reasons.push(reason(message)),
        }
    }
}

/// Adds what a translation may need: JSON:API's `meta`, FastAPI's `ctx`, and the parameter or header at fault.
fn with_params(mut reason: FieldError, object: Node<'_>) -> FieldError {
    let mut params = Vec::new();
    for source in ["/meta", "/ctx", "/source"].into_iter().filter_map(|pointer| object.at(pointer)) {
        source.each_member(|name, value| {
            if !matches!(name, "pointer" | "operation") && params.len() < MAX_PARAMS {
                params.push((Name::from(name), value.to_value()));
            }
        });
    }
    for (name, value) in params {
        reason = reason.with_param(name, value);
    }
    reason
}

fn status_phrase(object: Node<'_>) -> Option<String> {
    let status = object.at("/status")?.text()?;
    let phrase = status.parse::<::http::StatusCode>().ok().and_then(|status| status.canonical_reason());
    Some(phrase.map_or(status, str::to_owned))
}
