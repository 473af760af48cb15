//! From syntax to an [`Item`]. What is wrong is reported and replaced by the likeliest meaning.

mod field;
mod options;

use syn::punctuated::Punctuated;
use syn::{Attribute, Data, DataEnum, DeriveInput, Expr, ExprLit, Fields, Lit, Token, Type};

pub use options::ungrouped;

use crate::ast::{Body, Derive, Item, ModelOptions, Variant};
use crate::errors::Errors;

pub fn item<'a>(input: &'a DeriveInput, derive: Derive, errors: &mut Errors) -> Item<'a> {
    let DeriveInput { ident, vis, generics, attrs, data } = input;
    let is_enum = derive == Derive::Model && matches!(data, Data::Enum(_));
    let options = model_options(attrs, derive, is_enum, errors);
    for (attribute, word) in field::markers(attrs).filter(|(_, word)| !(is_enum && *word == "flatten")) {
        errors.at(attribute, format!("`#[{word}]` belongs on a field, not on `{ident}` itself"));
    }
    let what = if derive == Derive::Model { "a model" } else { "a set of fields" };
    if !generics.params.is_empty() {
        errors.at(generics, format!("{what} cannot be generic, as it has one schema; declare a struct for each use"));
    }
    let body = match data {
        Data::Struct(data) if matches!(data.fields, Fields::Named(_)) => {
            Body::Struct(data.fields.iter().filter_map(|field| field::field(field, derive, errors)).collect())
        }
        Data::Enum(data) if is_enum => enumeration(input, data, errors),
        other => {
            let start = if derive == Derive::Model { format!("id: Id<{ident}>, ") } else { String::new() };
            let message =
                format!("{what} is a struct with named fields: `struct {ident} {{ {start}#[attr] name: String }}`");
            match other {
                Data::Struct(data) if !data.fields.is_empty() => errors.at(&data.fields, message),
                Data::Struct(_) => errors.at(ident, message),
                Data::Enum(data) => errors.at(data.enum_token, message),
                Data::Union(data) => errors.at(data.union_token, message),
            }
            Body::Refused
        }
    };
    Item { derive, ident, vis, generics, docs: docs(attrs), options, body }
}

fn named<'a>(attributes: &'a [Attribute], word: &str) -> Vec<&'a Attribute> {
    attributes.iter().filter(|attribute| attribute.path().is_ident(word)).collect()
}

fn model_options(attributes: &[Attribute], derive: Derive, is_enum: bool, errors: &mut Errors) -> ModelOptions {
    let mut options = ModelOptions::default();
    let known = ["type", "plural", "ids", "validate", "crate"];
    for setting in options::settings(&named(attributes, "model"), "model", &known, errors) {
        let word = setting.word();
        match word.as_str() {
            "crate" => options.krate = setting.path("orbit_core", errors),
            _ if is_enum => {
                errors.at(setting.name, format!("`{word}` belongs on each variant's struct, not on the enum"));
            }
            _ if derive == Derive::Fields => {
                errors.at(setting.name, format!("`{word}` belongs on the model that flattens these fields"));
            }
            "type" => options.wire_type = setting.text("planets", errors),
            "plural" => options.plural = setting.text("nebulae", errors),
            "ids" => options.client_ids = setting.choice(&["client", "server"], errors) == Some("client"),
            _ => options.validate = setting.function("check_planet", errors).map(|(_, function)| function),
        }
    }
    options
}

fn enumeration<'a>(input: &'a DeriveInput, data: &'a DataEnum, errors: &mut Errors) -> Body<'a> {
    let mut variants = Vec::new();
    let is_plain = data.variants.iter().all(|variant| variant.fields.is_empty());
    for variant in &data.variants {
        let ident = &variant.ident;
        let inside = variant.fields.iter().flat_map(|field| field::markers(&field.attrs));
        for (attribute, word) in field::markers(&variant.attrs).chain(inside) {
            errors.at(attribute, format!("`#[{word}]` belongs on a field of the variant's struct"));
        }
        match (&variant.fields, variant.fields.iter().next()) {
            (Fields::Unnamed(_), Some(only)) if variant.fields.len() == 1 => {
                variants.push(Variant { ident, model: &only.ty });
            }
            _ if is_plain => {}
            _ => errors.at(ident, format!("each variant of a model enum holds one model: `{ident}({ident})`")),
        }
    }
    if is_plain {
        errors.at(
            &input.ident,
            "a model enum has a variant for each model that it stands for, such as `Animal(Animal)`; \
             an enum that is an attribute's value needs serde's derives, not `Model`",
        );
    }
    let mut shared = Vec::new();
    for attribute in named(&input.attrs, "flatten") {
        match attribute.parse_args_with(Punctuated::<Type, Token![,]>::parse_separated_nonempty) {
            Ok(types) => shared.extend(types),
            Err(_) => {
                errors.at(attribute, "on an enum, name the fields that every variant has: `#[flatten(AssetBase)]`");
            }
        }
    }
    Body::Enum { complete: !variants.is_empty() && variants.len() == data.variants.len(), variants, shared }
}

fn docs(attributes: &[Attribute]) -> String {
    let text = |attribute: &Attribute| match &attribute.meta.require_name_value().ok()?.value {
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Some(text.value()),
        _ => None,
    };
    let lines: Vec<String> = named(attributes, "doc").into_iter().filter_map(text).collect();
    let lines: Vec<&str> = lines.iter().map(|line| line.strip_prefix(' ').unwrap_or(line)).collect();
    lines.join("\n").trim().to_owned()
}
