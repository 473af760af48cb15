//! The checks that span several structs, which one derive cannot see. They run at compile time.

use super::message::{Message, contains, equal, is_near};

#[derive(Clone, Copy)]
pub struct ModelInfo {
    /// Empty for shared fields, which may end up in any model.
    pub name: &'static str,
    pub rust_name: &'static str,
    /// Its own fields, then those of each struct that it flattens. Empty if the derive refused it.
    pub parts: &'static [&'static [FieldInfo]],
}

#[derive(Clone, Copy)]
pub struct FieldInfo {
    pub name: &'static str,
    /// Empty if it is never sent, and `id` for the key that shows the server's id.
    pub wire_name: &'static str,
    /// The models that a relationship holds. Empty if the derive refused the enum of them.
    pub targets: &'static [&'static str],
    /// The relationship's target as the user wrote it. Empty for an attribute.
    pub target_rust_name: &'static str,
    /// Empty if there is none.
    pub inverse: &'static str,
    /// Whether the derive has reported an error on it, so that it must cause no other.
    pub broken: bool,
}

/// A relationship that names an inverse. It is kept out of [`ModelInfo`], which it would make cyclic.
pub struct Inverse {
    pub field: &'static str,
    pub inverse: &'static str,
    pub targets: &'static [ModelInfo],
}

impl FieldInfo {
    pub const fn attribute(name: &'static str, wire_name: &'static str) -> Self {
        Self { name, wire_name, targets: &[], target_rust_name: "", inverse: "", broken: false }
    }

    pub const fn broken(name: &'static str) -> Self {
        Self { broken: true, ..Self::attribute(name, "") }
    }

    const fn is_relationship(&self) -> bool {
        !self.target_rust_name.is_empty()
    }

    /// What cannot be told passes.
    const fn may_hold(&self, model: &ModelInfo) -> bool {
        self.is_relationship()
            && (model.name.is_empty() || self.targets.is_empty() || contains(self.targets, model.name))
    }
}

impl ModelInfo {
    const fn field(&self, mut position: usize) -> Option<&'static FieldInfo> {
        let mut parts = self.parts;
        while let [part, rest @ ..] = parts {
            if position < part.len() {
                return Some(&part[position]);
            }
            (position, parts) = (position - part.len(), rest);
        }
        None
    }

    const fn named(&self, name: &str) -> Option<&'static FieldInfo> {
        let mut position = 0;
        while let Some(field) = self.field(position) {
            if equal(field.name, name) {
                return Some(field);
            }
            position += 1;
        }
        None
    }
}

/// Checks a relationship of `owner` against each model that it holds.
pub const fn check_inverse(owner: &ModelInfo, relationship: &Inverse) -> Option<Message> {
    let mut targets = relationship.targets;
    while let [target, rest @ ..] = targets {
        if let Some(message) = check_other_side(owner, relationship, target) {
            return Some(message);
        }
        targets = rest;
    }
    None
}

const fn check_other_side(owner: &ModelInfo, relationship: &Inverse, target: &ModelInfo) -> Option<Message> {
    let Inverse { field, inverse, .. } = *relationship;
    let Some(other) = target.named(inverse) else {
        return if target.parts.is_empty() { None } else { Some(missing_inverse(owner, relationship, target)) };
    };
    let (problem, names): (_, &[&str]) = if other.broken {
        return None;
    } else if !other.is_relationship() {
        ("is an attribute, so it cannot be an inverse; name a `#[has_one]` or `#[has_many]` field", &[])
    } else if !other.may_hold(owner) {
        (
            "holds `{}`, not `{}`, so it cannot be the inverse of `{}`; name a field that can hold a `{}`",
            &[other.target_rust_name, owner.rust_name, field, owner.rust_name],
        )
    } else if other.inverse.is_empty() {
        ("does not point back; add `inverse = {}` to it", &[field])
    } else if equal(other.inverse, field) || !could_pair(owner.named(other.inverse), target) {
        // An inverse that could not be right is reported on the side that names it.
        return None;
    } else {
        (
            "does not point back: its inverse is `{}`, not `{}`; each of a pair must name the other",
            &[other.inverse, field],
        )
    };
    Some(Message::new("`{}::{}` ", &[target.rust_name, inverse]).and(problem, names))
}

const fn could_pair(field: Option<&FieldInfo>, with: &ModelInfo) -> bool {
    matches!(field, Some(field) if field.may_hold(with) && !field.inverse.is_empty())
}

const fn missing_inverse(owner: &ModelInfo, relationship: &Inverse, target: &ModelInfo) -> Message {
    let Inverse { field, inverse, .. } = *relationship;
    let message =
        Message::new("`{}` has no field `{}` to be the inverse of `{}`; ", &[target.rust_name, inverse, field]);
    let mut position = 0;
    while let Some(other) = target.field(position) {
        let points_back = equal(other.inverse, field) && other.may_hold(owner);
        if points_back || (other.is_relationship() && is_near(inverse, other.name)) {
            return message.and("did you mean `{}`?", &[other.name]);
        }
        position += 1;
    }
    message.and("add one with `inverse = {}`, or leave `inverse` out for a one-way relationship", &[field])
}

/// Checks that the part `flattened` of a model fits with those before it, and that its `inverses` suit the model.
pub const fn check_flattened(model: &ModelInfo, flattened: usize, mut inverses: &[Inverse]) -> Option<Message> {
    let (earlier, later) = model.parts.split_at(flattened);
    let mut fields = later[0];
    while let [field, rest @ ..] = fields {
        if let Some(message) = check_clash(&ModelInfo { parts: earlier, ..*model }, field) {
            return Some(message);
        }
        fields = rest;
    }
    let shared = ModelInfo { name: "", rust_name: "", parts: later.split_at(1).0 };
    while let [relationship, rest @ ..] = inverses {
        // What is wrong for every model is reported once, on the shared fields.
        if let (None, Some(message)) = (check_inverse(&shared, relationship), check_inverse(model, relationship)) {
            return Some(Message::new("this brings `{}`, but {}", &[relationship.field, message.as_str()]));
        }
        inverses = rest;
    }
    None
}

const fn check_clash(model: &ModelInfo, field: &FieldInfo) -> Option<Message> {
    let mut position = 0;
    while let Some(other) = model.field(position) {
        position += 1;
        let (problem, names): (_, &[&str]) = if equal(field.name, other.name) {
            ("`{}` has a field of that name already; rename one of them", &[model.rust_name])
        } else if field.wire_name.is_empty() || !equal(field.wire_name, other.wire_name) {
            continue;
        } else if equal(field.wire_name, "id") {
            ("`{}` shows the server's id already; a model has one such key", &[other.name])
        } else {
            ("`{}` is `{}` on the wire too; `rename` one of them", &[other.name, field.wire_name])
        };
        return Some(Message::new("this brings `{}`, but ", &[field.name]).and(problem, names));
    }
    None
}
