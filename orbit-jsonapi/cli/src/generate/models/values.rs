//! The Rust types of values, with the structs and enums that they need.

use std::collections::{BTreeSet, HashMap};

use heck::ToSnakeCase;
use proc_macro2::{Ident, TokenStream};
use quote::quote;
use serde_json::Value;

use super::targets::Targets;
use crate::generate::docs::doc_comment;
use crate::generate::document::{Node, Shape};
use crate::generate::names::{Scope, field_ident, singular};
use crate::generate::notes::Notes;

/// Deeper types would run into rustc's recursion limit.
const MAX_LEVELS: usize = 16;
/// In a row. GeoJSON has four.
const MAX_COLLECTIONS: usize = 4;
const TOO_DEEP: &str = "Kept as JSON where they are nested too deeply for a type:";

/// What filters and limits go by.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Text,
    /// An enum of texts.
    Choice,
    Integer,
    Number,
    Boolean,
    Instant,
    /// A date, a UUID or a decimal.
    Formatted,
    List,
    Json,
}

pub struct ValueType {
    pub ident: Ident,
    pub item: TokenStream,
}

/// Where a value stands, which names its type if the document does not.
#[derive(Clone, Copy)]
pub struct Place<'p> {
    pub owner: &'p str,
    pub member: &'p str,
    /// The attribute that it is in, for notes.
    pub subject: &'p str,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    /// The schemas that give its members, and the tag that an enum around it takes out.
    Object(Vec<*const Value>, Option<String>),
    Choice(String, Vec<String>),
}

pub struct ValueTypes<'t> {
    scope: Scope,
    targets: &'t Targets<'t>,
    /// The document does not say what may be null or missing.
    trusts_nothing: bool,
    known: HashMap<Key, Ident>,
    /// The types that enclose the present one.
    open: Vec<Ident>,
    /// How many lists and maps lie between the innermost of those and it.
    collections: usize,
    level: usize,
    declared: Vec<ValueType>,
}

impl<'t> ValueTypes<'t> {
    pub fn new(scope: Scope, targets: &'t Targets<'t>, trusts_nothing: bool) -> Self {
        Self {
            scope,
            targets,
            trusts_nothing,
            known: HashMap::new(),
            open: Vec::new(),
            collections: 0,
            level: 0,
            declared: Vec::new(),
        }
    }

    pub fn finish(mut self) -> (Scope, Vec<ValueType>) {
        self.declared.sort_by_key(|declared| declared.ident.to_string());
        (self.scope, self.declared)
    }

    /// The type of a value that is not null.
    pub fn of(&mut self, schema: &Node<'_>, place: Place<'_>, notes: &mut Notes) -> (TokenStream, Kind) {
        self.level += 1;
        let rust = match (schema.shape(), schema.text("format")) {
            (Shape::Array | Shape::Object, _) if self.level > MAX_LEVELS => as_json(TOO_DEEP, place, notes),
            (Shape::Text, _) if schema.values().is_some() => (self.choice(schema, place), Kind::Choice),
            // Drupal calls a timestamp `utc-millisec`, and serves it as RFC 3339.
            (Shape::Text, Some("date-time")) | (_, Some("utc-millisec")) => (quote!(jiff::Timestamp), Kind::Instant),
            (Shape::Text, Some("date")) => (quote!(jiff::civil::Date), Kind::Formatted),
            (Shape::Text, Some("uuid" | "uuid4")) => (quote!(uuid::Uuid), Kind::Formatted),
            (Shape::Text, Some("decimal")) => (quote!(rust_decimal::Decimal), Kind::Formatted),
            (Shape::Text, _) => (quote!(String), Kind::Text),
            (Shape::Integer, Some("int32")) => (quote!(i32), Kind::Integer),
            (Shape::Integer, Some("uint64")) => (quote!(u64), Kind::Json),
            (Shape::Integer, _) => (quote!(i64), Kind::Integer),
            (Shape::Number, _) => (quote!(f64), Kind::Number),
            (Shape::Boolean, _) => (quote!(bool), Kind::Boolean),
            (Shape::Array, _) => {
                let item =
                    self.element(&schema.child("items"), Place { member: &singular(place.member), ..place }, notes);
                (quote!(Vec<#item>), Kind::List)
            }
            (Shape::Object, _) => self.object(schema, place, notes),
            (Shape::Any, _) if schema.forms().len() > 1 => as_json(UNTAGGED, place, notes),
            (Shape::Any, _) => (quote!(serde_json::Value), Kind::Json),
        };
        self.level -= 1;
        rust
    }

    /// A collection has its items on the heap, so one that encloses it needs no `Box`.
    fn element(&mut self, schema: &Node<'_>, place: Place<'_>, notes: &mut Notes) -> TokenStream {
        if self.collections == MAX_COLLECTIONS {
            return as_json(TOO_DEEP, place, notes).0;
        }
        self.collections += 1;
        let (rust, kind) = self.of(schema, place, notes);
        self.collections -= 1;
        if schema.is_nullable() && (kind != Kind::Json || schema.shape() != Shape::Any) {
            quote!(Option<#rust>)
        } else {
            rust
        }
    }

    fn object(&mut self, schema: &Node<'_>, place: Place<'_>, notes: &mut Notes) -> (TokenStream, Kind) {
        let rust = match schema.tagged_forms() {
            _ if !self.open.is_empty() && self.targets.shown_by(schema).is_some() => {
                return as_json(
                    "Kept as JSON in part, where another model's record is inside the value:",
                    place,
                    notes,
                );
            }
            Some((tag, forms)) => {
                self.declare(schema, None, place, &mut |types, ident| types.tagged(ident, tag, &forms, place, notes))
            }
            None if schema.forms().len() > 1 => return as_json(UNTAGGED, place, notes),
            None if schema.properties().is_empty() => {
                let value = self.element(&schema.child("additionalProperties"), place, notes);
                quote!(BTreeMap<String, #value>)
            }
            None => self.structure(schema, None, place, notes),
        };
        // PHP writes an empty map as `[]`.
        let is_a_map = schema.properties().is_empty() && self.trusts_nothing;
        (if is_a_map { quote!(serde_json::Value) } else { rust }, Kind::Json)
    }

    /// Names an object's type, and has `item` declare it the first time.
    fn declare(
        &mut self,
        schema: &Node<'_>,
        tag: Option<&str>,
        place: Place<'_>,
        item: &mut dyn FnMut(&mut Self, &Ident) -> TokenStream,
    ) -> TokenStream {
        let key = Key::Object(schema.identity(), tag.map(str::to_owned));
        if let Some(ident) = self.known.get(&key) {
            return if self.collections == 0 && self.open.contains(ident) {
                quote!(Box<#ident>)
            } else {
                quote!(#ident)
            };
        }
        let ident = self.scope.type_name(&name_of(schema, place), "Value");
        self.known.insert(key, ident.clone());
        self.open.push(ident.clone());
        let collections = std::mem::take(&mut self.collections);
        let (docs, item) = (type_docs(schema), item(self, &ident));
        self.collections = collections;
        self.open.pop();
        self.declared.push(ValueType { ident: ident.clone(), item: quote!(#docs #item) });
        quote!(#ident)
    }

    fn structure(&mut self, schema: &Node<'_>, tag: Option<&str>, place: Place<'_>, notes: &mut Notes) -> TokenStream {
        self.declare(schema, tag, place, &mut |types, ident| {
            let (mut scope, owner, required) = (Scope::default(), ident.to_string(), schema.required());
            let (mut fields, mut has_default) = (Vec::new(), true);
            for (key, member) in schema.properties().into_iter().filter(|(key, _)| Some(*key) != tag) {
                let name = scope.field_name(key);
                let (rust, kind) = types.of(&member, Place { owner: &owner, member: &name, ..place }, notes);
                let is_one_way = member.is("readOnly") || member.is("writeOnly");
                let is_present = required.contains(key) && !is_one_way && !types.trusts_nothing;
                let is_optional = !is_present || member.is_nullable();
                let options = [
                    (name != key).then(|| quote!(rename = #key)),
                    (is_optional && kind == Kind::Instant).then(|| quote!(default)),
                    (kind == Kind::Instant).then(|| quote!(with = "loose_time")),
                    (!is_present && (is_one_way || !member.is_nullable()))
                        .then(|| quote!(skip_serializing_if = "Option::is_none")),
                ];
                let options = Vec::from_iter(options.into_iter().flatten());
                let serde = (!options.is_empty()).then(|| quote!(#[serde(#(#options),*)]));
                let (docs, name) = (doc_comment(member.own_description().unwrap_or_default()), field_ident(&name));
                let rust = if is_optional { quote!(Option<#rust>) } else { rust };
                fields.push(quote!(#docs #serde pub #name: #rust,));
                has_default &= is_optional;
            }
            let (other, default) = (field_ident(&scope.field_name("other")), has_default.then(|| quote!(Default,)));
            let other = (schema.get("additionalProperties") != Some(&false.into()) || fields.is_empty()).then(|| {
                let docs = doc_comment("The members that the document does not have, so that a write keeps them.");
                quote!(#docs #[serde(flatten)] pub #other: serde_json::Map<String, serde_json::Value>,)
            });
            quote! {
                #[derive(Debug, Clone, #default PartialEq, Serialize, Deserialize)]
                pub struct #ident { #(#fields)* #other }
            }
        })
    }

    fn tagged(
        &mut self,
        ident: &Ident,
        tag: &str,
        forms: &[(&str, Node<'_>)],
        place: Place<'_>,
        notes: &mut Notes,
    ) -> TokenStream {
        let (mut scope, owner, mut variants) = (Scope::without(["self"]), ident.to_string(), Vec::new());
        for (value, form) in forms {
            let rust = self.structure(form, Some(tag), Place { owner: &owner, member: value, ..place }, notes);
            let variant = scope.type_name(value, "Value");
            variants.push(quote!(#[serde(rename = #value)] #variant(#rust),));
        }
        let other = unlisted(&mut scope, &quote!(serde_json::Value));
        quote! {
            #[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
            #[serde(tag = #tag)]
            pub enum #ident { #(#variants)* #other }
        }
    }

    /// The variants are in the order of their texts, which is how most servers sort them.
    fn choice(&mut self, schema: &Node<'_>, place: Place<'_>) -> TokenStream {
        let values: BTreeSet<&str> = schema.values().unwrap_or_default();
        let key =
            Key::Choice(schema.name().unwrap_or(place.member).into(), values.iter().map(|it| (*it).into()).collect());
        let ident = self.known.entry(key).or_insert_with(|| {
            let name = name_of(schema, place);
            let ident = self.scope.type_name(name.strip_suffix("Enum").unwrap_or(&name), "Value");
            let mut scope = Scope::without(["self"]);
            let variants = Vec::from_iter(values.iter().map(|value| {
                let variant = scope.type_name(if value.is_empty() { "blank" } else { value }, "Value");
                let is_plain = value.bytes().all(|c| c.is_ascii_lowercase() || c == b'_')
                    && variant.to_string().to_snake_case() == *value;
                let rename = (!is_plain).then(|| quote!(#[serde(rename = #value)]));
                quote!(#rename #variant,)
            }));
            let (docs, other) = (type_docs(schema), unlisted(&mut scope, &quote!(String)));
            let item = quote! {
                #docs
                #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
                #[serde(rename_all = "snake_case")]
                pub enum #ident { #(#variants)* #other }
            };
            self.declared.push(ValueType { ident: ident.clone(), item });
            ident
        });
        quote!(#ident)
    }
}

const UNTAGGED: &str = "Kept as JSON, whole or in part, as no tag says which of several forms a value has:";

fn as_json(reason: &str, place: Place<'_>, notes: &mut Notes) -> (TokenStream, Kind) {
    notes.add(reason, place.subject);
    (quote!(serde_json::Value), Kind::Json)
}

fn name_of(schema: &Node<'_>, place: Place<'_>) -> String {
    let given = schema.name().and_then(|name| name.rsplit('.').next());
    given.map_or_else(|| format!("{}_{}", place.owner, place.member), str::to_owned)
}

/// The description of a schema that has no name is that of its field, which has it already.
fn type_docs(schema: &Node<'_>) -> TokenStream {
    let own = schema.all("description").last().and_then(Value::as_str).filter(|_| schema.name().is_some());
    doc_comment(own.unwrap_or_default())
}

fn unlisted(scope: &mut Scope, holds: &TokenStream) -> TokenStream {
    let (docs, variant) = (doc_comment("One that the document does not list."), scope.type_name("other", "Value"));
    quote!(#docs #[serde(untagged)] #variant(#holds),)
}
