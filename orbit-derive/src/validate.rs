//! The rules that span several options or fields. A field that breaks one is marked as broken.

use std::collections::{HashMap, HashSet};

use quote::ToTokens;
use syn::{Expr, ExprLit, Ident, Lit, Type, UnOp};

use crate::ast::{Attribute, Body, Derive, Field, Item, Relationship, Role, Variant};
use crate::errors::Errors;
use crate::parse::ungrouped;
use crate::types::{self, Wrapper, show};

const WRAPPERS: [&str; 5] = ["Option", "Loaded", "Box", "Vec", "Id"];

pub fn item(item: &mut Item<'_>, errors: &mut Errors) {
    let (ident, derive, is_generic) = (item.ident, item.derive, !item.generics.params.is_empty());
    match &mut item.body {
        Body::Struct(fields) => {
            if derive == Derive::Model && !fields.iter().any(|field| matches!(field.role, Role::Id)) {
                errors.at(ident, format!("`{ident}` has no `id`; add the field `id: Id<{ident}>`"));
            }
            let mut earlier = Earlier::default();
            for field in fields {
                let before = errors.count();
                check_field(field, ident, derive, errors);
                earlier.check_and_add(field, errors);
                field.broken |= is_generic || errors.count() > before;
            }
        }
        Body::Enum { variants, shared, complete } => {
            *complete &= drop_repeated_models(variants, errors);
            drop_repeated_fields(shared, errors);
        }
        Body::Refused => {}
    }
}

fn check_field(field: &Field<'_>, owner: &Ident, derive: Derive, errors: &mut Errors) {
    match &field.role {
        Role::Id if field.broken => {}
        Role::Id => {
            let names_owner = |model| types::is_called(model, &["Self", &owner.to_string()]);
            if !types::argument_of(field.ty, "Id").is_some_and(names_owner) {
                let advice = match types::is_called(field.ty, &["Id"]) {
                    true => "to refer to another record, add a `#[has_one]` field",
                    false => "to see the server's id as text, add `#[key] remote_id: Option<String>`",
                };
                errors.at(field.ty, format!("`id` must have the type `Id<{owner}>`; {advice}"));
            }
        }
        Role::Attribute(attribute) => {
            check_type(field, attribute, errors);
            check_access(field, attribute, errors);
            check_limits(attribute, errors);
        }
        Role::Flatten if derive == Derive::Fields => {
            errors.at(field.ident, "shared fields cannot flatten others; flatten both structs in the model");
        }
        Role::Flatten => {
            if let Some(inner) = types::only_argument(field.ty).filter(|_| types::is_called(field.ty, &WRAPPERS)) {
                let advice = "its own fields can each be an `Option`";
                errors.at(field.ty, format!("`#[flatten]` takes the struct itself, `{}`; {advice}", show(inner)));
            }
        }
        Role::Relationship(Relationship { target, .. }) if !field.broken => {
            if types::only_argument(target).is_some() && types::is_called(target, &WRAPPERS) {
                let model = show(types::innermost(target));
                errors.at(target, format!("name the model alone, `{model}`; the field holds ids, and can be empty"));
            }
        }
        Role::Relationship(_) | Role::Skip => {}
    }
}

fn check_type(field: &Field<'_>, attribute: &Attribute<'_>, errors: &mut Errors) {
    let is_relationship = |ty: &Type| ["HasOne", "HasMany"].iter().any(|name| types::argument_of(ty, name).is_some());
    if let Some(relationship) = types::find_layer(field.ty, is_relationship) {
        let marker = if types::is_called(relationship, &["HasOne"]) { "has_one" } else { "has_many" };
        let fixed = format!("#[{marker}] {}: {}", field.ident, show(relationship));
        errors.at(field.ty, format!("an attribute cannot hold a relationship; write `{fixed}`, which can be empty"));
    } else if let Some(borrowed @ Type::Reference(reference)) =
        types::find_layer(field.ty, |ty| matches!(ty, Type::Reference(_)))
    {
        let owned = match &*reference.elem {
            Type::Slice(slice) => format!("Vec<{}>", show(&slice.elem)),
            text if types::is_called(text, &["str"]) => "String".to_owned(),
            other => show(other),
        };
        errors.at(borrowed, format!("an attribute owns its value, so it cannot be a reference; use `{owned}`"));
    } else if let (Wrapper::Option | Wrapper::Loaded, value) = types::unwrap(attribute.inner) {
        let advice = format!("use `Loaded<{}>` to tell null from not loaded", show(value));
        errors.at(field.ty, format!("JSON has one null, so the two layers could not be told apart; {advice}"));
    }
}

fn check_access(field: &Field<'_>, attribute: &Attribute<'_>, errors: &mut Errors) {
    let Attribute { read_only, create_only, local, index, remote, rename, default, validate, limits, .. } = attribute;
    let rules = || limits.iter().chain(validate).map(|(name, _)| name);
    if remote.is_some() {
        if attribute.wrapper != Wrapper::Option {
            let advice = "a new record has none yet, so make it `Option<String>`";
            errors.at(field.ty, format!("`{}` shows the server's id; {advice}", field.ident));
        } else if attribute.with.is_none() && types::is_number(attribute.inner) {
            let advice = "ids are text, also where the server sends numbers, so make it `Option<String>`";
            errors.at(field.ty, format!("`{}` shows the server's id; {advice}", field.ident));
        }
        let flags =
            [read_only, create_only, local, index].into_iter().flatten().chain(default.iter().map(|(name, _)| name));
        let words = flags.chain(rules()).map(ToTokens::to_token_stream);
        for word in words.chain(rename.iter().map(ToTokens::to_token_stream)) {
            errors.at(
                word,
                format!("`{}` only shows the server's id, so this option has no effect; remove it", field.ident),
            );
        }
        return;
    }
    let mut modes = [read_only, create_only, local].into_iter().flatten();
    if let Some(first) = modes.next() {
        modes.for_each(|other| errors.at(other, format!("a field cannot be both `{first}` and `{other}`; keep one")));
    }
    if let Some(rename) = rename.as_ref().filter(|_| local.is_some()) {
        errors.at(rename, "a `local` field is never sent, so it has no name on the wire; remove `rename`");
    }
    if attribute.is_required() {
        let advice = format!("make it `Option<{}>`, or add `default`", show(field.ty));
        if let Some(word) = read_only {
            errors.at(word, format!("a new record has no value for a `read_only` field; {advice}"));
        } else if let Some(word) = local {
            errors.at(word, format!("a record from the server has no value for a `local` field; {advice}"));
        }
    }
    for rule in rules().filter(|_| read_only.is_some()) {
        errors.at(
            rule,
            format!("`{rule}` checks what the app writes, and it never writes a `read_only` field; remove one"),
        );
    }
    if let Some((word, _)) = default.as_ref().filter(|_| attribute.wrapper == Wrapper::Loaded) {
        errors.at(word, "`default` would hide the states that `Loaded` shows; use the inner type, or remove `default`");
    }
}

fn check_limits(attribute: &Attribute<'_>, errors: &mut Errors) {
    let (inner, shown) = (attribute.inner, show(attribute.inner));
    for (name, value) in &attribute.limits {
        let word = name.to_string();
        let range_word = word.strip_suffix("_len");
        let is_literal = matches!(ungrouped(value), Expr::Lit(_));
        match range_word {
            _ if types::is_called(inner, &["bool"]) => {
                errors.at(name, format!("`{word}` does not apply to `bool`; remove it"));
            }
            Some(other) if types::is_number(inner) => {
                errors.at(name, format!("`{shown}` has no length; did you mean `{other}`?"));
            }
            None if types::has_length(inner) => {
                errors.at(name, format!("`{word}` limits a number; for the length of a `{shown}`, use `{word}_len`"));
            }
            None if is_literal && attribute.with.is_none() && types::is_number(inner) && number(value).is_none() => {
                errors.at(value, format!("`{word}` on `{shown}` takes a number, as in `{word} = 1`"));
            }
            Some(_) if number(value).map_or(is_literal, |length| length < 0.0 || length.fract() != 0.0) => {
                errors.at(value, format!("`{word}` takes a count, as in `{word} = 1`"));
            }
            _ => {}
        }
    }
    let limit = |word: &str| attribute.limits.iter().find(|(name, _)| name == word).map(|(_, value)| value);
    for [low, high] in [["min", "max"], ["min_len", "max_len"]] {
        if let Some((least, most)) = limit(low).zip(limit(high))
            && number(least).zip(number(most)).is_some_and(|(least, most)| least > most)
        {
            errors.at(most, format!("`{high}` is less than `{low}`, so no value could pass"));
        }
    }
}

fn number(value: &Expr) -> Option<f64> {
    match ungrouped(value) {
        Expr::Lit(ExprLit { lit: Lit::Int(digits), .. }) => digits.base10_parse().ok(),
        Expr::Lit(ExprLit { lit: Lit::Float(digits), .. }) => digits.base10_parse().ok(),
        Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => number(&unary.expr).map(|number| -number),
        _ => None,
    }
}

/// What the fields before the present one have claimed.
#[derive(Default)]
struct Earlier {
    wire_names: HashMap<String, Ident>,
    constants: HashMap<Ident, Ident>,
    setters: HashMap<Ident, Ident>,
    flattened: HashMap<String, Ident>,
    remote_key: Option<Ident>,
}

impl Earlier {
    fn check_and_add(&mut self, field: &mut Field<'_>, errors: &mut Errors) {
        let ident = field.ident;
        if let Some(wire_name) = field.wire_name() {
            let culprit = field.rename().map_or_else(|| ident.to_token_stream(), ToTokens::to_token_stream);
            if wire_name == "id" {
                let advice = "give it the name that the server uses, as in `rename = \"code\"`";
                errors.at(
                    culprit,
                    format!("a field cannot be `{wire_name}` on the wire, which is the resource's own; {advice}"),
                );
            } else if let Some(other) = self.wire_names.insert(wire_name.clone(), ident.clone()) {
                errors.at(
                    culprit,
                    format!("`{other}` and `{ident}` are both `{wire_name}` on the wire; `rename` one of them"),
                );
            }
        }
        if let Role::Attribute(attribute) = &field.role
            && let Some(word) = &attribute.remote
            && let Some(other) = self.remote_key.replace(ident.clone())
        {
            errors.at(word, format!("`{other}` shows the server's id already; a model has one such key"));
        }
        if let Some(other) = self.setters.insert(field.setter(), ident.clone()).filter(|other| other != ident) {
            let setter = field.setter();
            errors.at(ident, format!("the builder would set both `{other}` and `{ident}` by `{setter}`; rename one"));
        }
        if matches!(field.role, Role::Flatten)
            && let Some(other) = self.flattened.insert(show(field.ty), ident.clone())
        {
            errors.at(field.ty, format!("`{other}` brings these fields already; for a nested copy, use `#[attr]`"));
            field.role = Role::Skip;
        }
        if field.has_constant()
            && let Some(other) = self.constants.insert(field.constant(), ident.clone())
        {
            errors.at(
                ident,
                format!("`{other}` and `{ident}` would both have the constant `{}`; rename one", field.constant()),
            );
            field.role = Role::Skip;
        }
    }
}

fn drop_repeated_fields(shared: &mut Vec<Type>, errors: &mut Errors) {
    let mut seen = HashSet::new();
    for repeated in shared.extract_if(.., |fields| !seen.insert(show(fields))) {
        errors.at(&repeated, format!("`{}` is given twice; keep one", show(&repeated)));
    }
}

/// Says whether each model was there only once.
fn drop_repeated_models(variants: &mut Vec<Variant<'_>>, errors: &mut Errors) -> bool {
    let (count, mut seen) = (variants.len(), HashMap::new());
    variants.retain(|Variant { ident, model }| {
        let other = seen.insert(show(model), *ident);
        let report =
            |other| errors.at(model, format!("`{other}` holds this model already; a record must fit one variant only"));
        other.map(report).is_none()
    });
    variants.len() == count
}
