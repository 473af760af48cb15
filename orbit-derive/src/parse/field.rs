//! One field and its marker.

use syn::{Expr, Ident, Meta, Type};

use super::options::settings;
use super::{docs, named};
use crate::ast::{Attribute, Derive, Field, Relationship, Role};
use crate::errors::Errors;
use crate::types::{self, show};

const MARKERS: [&str; 7] = ["attr", "key", "has_one", "belongs_to", "has_many", "flatten", "skip"];
const KEY_OPTIONS: [&str; 13] = [
    "rename",
    "default",
    "with",
    "read_only",
    "create_only",
    "local",
    "index",
    "min",
    "max",
    "min_len",
    "max_len",
    "validate",
    "remote",
];
const RELATIONSHIP_OPTIONS: [&str; 4] = ["inverse", "dependent", "rename", "read_only"];

pub fn markers(attributes: &[syn::Attribute]) -> impl Iterator<Item = (&syn::Attribute, &'static str)> {
    let word = |attribute: &syn::Attribute| MARKERS.into_iter().find(|word| attribute.path().is_ident(word));
    attributes.iter().filter_map(move |attribute| Some((attribute, word(attribute)?)))
}

pub fn field<'a>(field: &'a syn::Field, derive: Derive, errors: &mut Errors) -> Option<Field<'a>> {
    let (ident, ty, errors_before) = (field.ident.as_ref()?, &field.ty, errors.count());
    for attribute in named(&field.attrs, "model") {
        errors.at(
            attribute,
            "`#[model]` belongs on the struct; a field takes `#[attr]`, `#[key]`, `#[has_one]` or `#[has_many]`",
        );
    }
    let first = markers(&field.attrs).next();
    let role = match first {
        _ if ident == "id" && derive == Derive::Model => {
            for (attribute, word) in markers(&field.attrs) {
                let advice = "to see the server's id as text, add `#[key] remote_id: Option<String>`";
                errors
                    .at(attribute, format!("`id` is the record's handle, an `Id<Self>` with no `#[{word}]`; {advice}"));
            }
            Role::Id
        }
        Some((_, word)) => {
            for (other, other_word) in markers(&field.attrs).filter(|(_, other)| *other != word) {
                errors.at(other, conflict(ident, word, other_word));
            }
            marked(field, ident, word, errors)
        }
        None => {
            let word = marker_for(ty);
            let message = match word {
                _ if ident == "id" => {
                    "shared fields have no `id`; it belongs on each model that flattens them".to_owned()
                }
                "attr" => format!("`{ident}` has no marker; add `#[attr]` to store it, or `#[skip]` if it is not data"),
                _ => format!("`{ident}` has no marker; add `#[{word}]`"),
            };
            // A misplaced `#[model]` was meant as the marker.
            if errors.count() == errors_before {
                errors.at(ident, message);
            }
            if ident == "id" { Role::Skip } else { marked(field, ident, word, &mut Errors::default()) }
        }
    };
    Some(Field { ident, ty, docs: docs(&field.attrs), role, broken: errors.count() > errors_before })
}

fn conflict(ident: &Ident, first: &str, second: &str) -> String {
    let advice = match [first, second] {
        ["attr", "key"] | ["key", "attr"] => "keep `#[key]`, which takes the options of `#[attr]` too",
        _ => "keep one",
    };
    format!("`{ident}` is marked both `#[{first}]` and `#[{second}]`; {advice}")
}

/// The marker that suits a type.
fn marker_for(ty: &Type) -> &'static str {
    match (types::argument_of(ty, "HasOne"), types::argument_of(ty, "HasMany")) {
        (Some(_), _) => "has_one",
        (_, Some(_)) => "has_many",
        _ => "attr",
    }
}

fn marked<'a>(field: &'a syn::Field, ident: &Ident, word: &str, errors: &mut Errors) -> Role<'a> {
    let (ty, attributes) = (&field.ty, named(&field.attrs, word));
    match (word, marker_for(ty)) {
        ("flatten" | "skip", _) => {
            for attribute in attributes.iter().filter(|attribute| !matches!(attribute.meta, Meta::Path(_))) {
                errors.at(attribute, format!("`#[{word}]` takes no options on a field"));
            }
            if word == "skip" { Role::Skip } else { Role::Flatten }
        }
        ("attr" | "key", "attr") => Role::Attribute(Box::new(attribute(ident, ty, word, &attributes, errors))),
        ("attr" | "key", suited) => {
            errors.at(attributes[0], format!("`{}` is a relationship; mark `{ident}` with `#[{suited}]`", show(ty)));
            Role::Relationship(relationship(ty, suited, &[], errors))
        }
        _ => Role::Relationship(relationship(ty, word, &attributes, errors)),
    }
}

fn attribute<'a>(
    ident: &Ident,
    ty: &'a Type,
    word: &str,
    attributes: &[&syn::Attribute],
    errors: &mut Errors,
) -> Attribute<'a> {
    let ((wrapper, inner), is_key) = (types::unwrap(ty), word == "key");
    let mut attribute = Attribute {
        wrapper,
        inner,
        is_key,
        remote: (is_key && ident == "remote_id").then(|| ident.clone()),
        rename: None,
        default: None,
        with: None,
        read_only: None,
        create_only: None,
        local: None,
        index: None,
        limits: Vec::new(),
        validate: None,
    };
    let known = &KEY_OPTIONS[..KEY_OPTIONS.len() - usize::from(!is_key)];
    for setting in settings(attributes, word, known, errors) {
        match setting.word().as_str() {
            "rename" => attribute.rename = setting.text("massKg", errors),
            "default" => attribute.default = Some((setting.name, setting.value.filter(is_own_default))),
            "with" => attribute.with = setting.path("my_codec", errors),
            "read_only" => attribute.read_only = setting.flag(errors),
            "create_only" => attribute.create_only = setting.flag(errors),
            "local" => attribute.local = setting.flag(errors),
            "index" => attribute.index = setting.flag(errors),
            "remote" => attribute.remote = setting.flag(errors),
            "validate" => attribute.validate = setting.function("check_name", errors),
            _ => attribute.limits.extend(setting.expression("1", errors)),
        }
    }
    attribute
}

/// `default = Default::default()` would have no type to infer from, so it counts as a bare `default`.
fn is_own_default(value: &Expr) -> bool {
    show(value).replace(' ', "") != "Default::default()"
}

fn relationship<'a>(ty: &'a Type, word: &str, attributes: &[&syn::Attribute], errors: &mut Errors) -> Relationship<'a> {
    let (suited, marked_many) = (marker_for(ty), word == "has_many");
    let many = if suited == "attr" { marked_many } else { suited == "has_many" };
    let target = if suited == "attr" { types::innermost(ty) } else { types::only_argument(ty).unwrap_or(ty) };
    if suited == "attr" || many != marked_many {
        let wanted = format!("{}<{}>", if marked_many { "HasMany" } else { "HasOne" }, show(target));
        let needs = format!("`#[{word}]` needs a field of the type `{wanted}`");
        let message = match suited {
            "attr" if types::is_primitive(target) => {
                format!("`#[{word}]` links to other models; to store a `{}`, use `#[attr]`", show(ty))
            }
            "attr" => format!("{needs}, which holds ids and can itself be empty or not loaded"),
            _ => format!("{needs}; for this type, use `#[{suited}]`"),
        };
        errors.at(ty, message);
    }
    let mut relationship =
        Relationship { many, target, inverse: None, dependent: false, rename: None, read_only: false };
    for setting in settings(attributes, word, &RELATIONSHIP_OPTIONS, errors) {
        match setting.word().as_str() {
            "inverse" => relationship.inverse = setting.path("planet", errors).and_then(|path| inverse(&path, errors)),
            "dependent" => relationship.dependent = setting.choice(&["remove"], errors).is_some(),
            "rename" => relationship.rename = setting.text("naturalSatellites", errors),
            _ => relationship.read_only = setting.flag(errors).is_some(),
        }
    }
    relationship
}

fn inverse(path: &syn::Path, errors: &mut Errors) -> Option<Ident> {
    let last = &path.segments.last()?.ident;
    if path.get_ident().is_none() {
        errors.at(
            path,
            format!("`inverse` takes the field's name alone: `inverse = {}`", last.to_string().to_lowercase()),
        );
    }
    Some(last.clone())
}
