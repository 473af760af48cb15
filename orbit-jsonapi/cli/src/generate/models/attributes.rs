//! The type and the rules of one attribute.

use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::values::{Kind, Place, ValueTypes};
use crate::generate::api::{Access, Member, Protocol};
use crate::generate::document::{Node, Shape};
use crate::generate::notes::Notes;

pub struct Attribute {
    /// Without its `Option`.
    pub rust: TokenStream,
    pub kind: Kind,
    pub is_required: bool,
    pub access: Access,
    /// The server takes it, and never gives it.
    pub is_write_only: bool,
    /// It is read as `{"value": …, "label": …}`, and written as the value alone.
    pub is_labelled: bool,
    /// It is text with no greatest length, which may well be computed.
    pub is_open_text: bool,
    /// Such as `max_len = 80`.
    pub limits: Vec<TokenStream>,
}

impl Attribute {
    pub fn new(
        member: &Member<'_>,
        model: &str,
        field: &str,
        protocol: Protocol,
        types: &mut ValueTypes<'_>,
        notes: &mut Notes,
    ) -> Self {
        let (mut schema, mut access, subject) = (member.schema().clone(), member.access, format!("{model}.{field}"));
        let is_labelled = protocol == Protocol::Rest && is_labelled(member);
        if is_labelled {
            schema = schema.property("value");
        }
        if member.write.as_ref().is_some_and(|write| !takes(write, &schema)) {
            notes.add("Made `read_only`, as they are written in another form than they are read in:", &subject);
            access = Access::ReadOnly;
        }
        let (rust, kind) = match is_a_decimal(member) {
            true => (quote!(rust_decimal::Decimal), Kind::Formatted),
            false => types.of(&schema, Place { owner: model, member: field, subject: &subject }, notes),
        };
        if member.read.is_none() {
            notes.add("Always `None` in a record from the server, as only requests have them:", &subject);
        }
        let written = member.write.as_ref().filter(|_| access != Access::ReadOnly);
        Self {
            limits: written.map(|schema| limits(schema, kind)).unwrap_or_default(),
            is_required: member.is_required && access != Access::ReadOnly,
            is_open_text: kind == Kind::Text && schema.get("maxLength").is_none(),
            is_write_only: member.read.is_none(),
            rust,
            kind,
            access,
            is_labelled,
        }
    }
}

fn is_labelled(member: &Member<'_>) -> bool {
    let is_plain = |schema: &Node<'_>| !matches!(schema.shape(), Shape::Object | Shape::Array);
    let is_a_pair = |read: &Node<'_>| read.properties().into_keys().eq(["label", "value"]);
    member.read.as_ref().is_some_and(|read| is_a_pair(read) && is_plain(&read.property("value")))
        && member.write.as_ref().is_none_or(is_plain)
}

/// Pydantic gives a decimal no format. It is text when it is read, and may also be a number when it is written.
fn is_a_decimal(member: &Member<'_>) -> bool {
    let written = member.write.iter().flat_map(Node::forms).map(|form| form.shape());
    let is_plain_text = |read: &Node<'_>| read.shape() == Shape::Text && read.get("format").is_none();
    member.read.as_ref().is_some_and(is_plain_text) && written.eq([Shape::Number, Shape::Text])
}

/// Whether a value that is read as `read` can be written.
fn takes(write: &Node<'_>, read: &Node<'_>) -> bool {
    let fits = |write: Shape, read: Shape| match (write, read) {
        (Shape::Any, _) | (_, Shape::Any) | (Shape::Integer | Shape::Number, Shape::Integer | Shape::Number) => true,
        _ => write == read,
    };
    let item = |schema: &Node<'_>| schema.one_or_each().shape();
    write.forms().iter().any(|form| fits(form.shape(), read.shape()) && fits(item(form), item(read)))
}

fn limits(schema: &Node<'_>, kind: Kind) -> Vec<TokenStream> {
    let number = |keyword: &str| schema.get(keyword)?.as_f64();
    // OpenAPI 3.0 has a flag for an exclusive bound, and 3.1 the bound itself. For a float, the server sees to the rest.
    let bound = |inclusive, exclusive, step: f64| match number(exclusive) {
        Some(bound) => Some(bound + step),
        None => Some(number(inclusive)? + if schema.is(exclusive) { step } else { 0.0 }),
    };
    let range = |step: f64| [bound("minimum", "exclusiveMinimum", step), bound("maximum", "exclusiveMaximum", -step)];
    let (suffix, [least, most]) = match kind {
        Kind::Text => ("_len", [number("minLength"), number("maxLength")]),
        Kind::List => ("_len", [number("minItems"), number("maxItems")]),
        Kind::Integer => ("", range(1.0)),
        Kind::Number => ("", range(0.0)),
        _ => return Vec::new(),
    };
    let is_a_count = !suffix.is_empty();
    let limit = |name: &str, value: f64| {
        // The ends of a column's type are no rule of the app's.
        let is_telling = value.abs() < f64::from(i32::MAX) && (!is_a_count || value > 0.0);
        let literal = match kind {
            Kind::Number => Literal::f64_unsuffixed(value),
            _ => Literal::i64_unsuffixed(if name == "min" { value.ceil() } else { value.floor() } as i64),
        };
        let name = format_ident!("{name}{suffix}");
        is_telling.then(|| quote!(#name = #literal))
    };
    let is_empty =
        |(least, most): (f64, f64)| if kind == Kind::Number { least > most } else { least.ceil() > most.floor() };
    let both = [("min", least), ("max", most)].into_iter().filter(|_| !least.zip(most).is_some_and(is_empty));
    both.filter_map(|(name, value)| limit(name, value?)).collect()
}
