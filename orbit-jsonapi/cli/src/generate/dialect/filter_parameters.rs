//! What one list's parameters say of its fields, as `mass__gte` and `filter[mass][gte]` do.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::lists;
use super::paging::is_for_pages;
use super::sorting::is_for_sorts;
use crate::generate::api::{Operation, Parameter, Protocol};
use crate::generate::document::Shape;
use crate::generate::models::{Kind, Model, Models};
use crate::generate::names::snake;
use crate::generate::notes::Notes;

/// The words for each operator, in snake case. Words such as `after` and `min` are left out, as servers disagree on
/// whether they include the bound, and `like` takes a pattern.
const WORDS: [(&str, &[&str]); 18] = [
    ("Equal", &["", "eq", "exact", "equals"]),
    ("NotEqual", &["ne", "neq", "n", "not", "not_eq"]),
    ("Gt", &["gt"]),
    ("Gte", &["gte", "ge", "gteq"]),
    ("Lt", &["lt"]),
    ("Lte", &["lte", "le", "lteq"]),
    ("In", &["in"]),
    ("NotIn", &["nin", "not_in"]),
    ("IsNull", &["isnull", "is_null", "null", "empty"]),
    ("Contains", &["contains"]),
    ("StartsWith", &["startswith", "starts_with"]),
    ("EndsWith", &["endswith", "ends_with"]),
    ("EqualIgnoreCase", &["iexact", "ie"]),
    ("ContainsIgnoreCase", &["icontains", "ic"]),
    ("StartsWithIgnoreCase", &["istartswith", "isw"]),
    ("EndsWithIgnoreCase", &["iendswith", "iew"]),
    ("NotEqualIgnoreCase", &["nie"]),
    ("NotContainsIgnoreCase", &["nic"]),
];

/// That a field has an operator.
pub(super) struct Claim {
    /// As `model.field`.
    pub(super) field: String,
    pub(super) wire: String,
    /// The name of a variant of `Operator`.
    pub(super) operator: &'static str,
    /// With its value, if that is fixed.
    pub(super) parameter: String,
    pub(super) takes_value: bool,
    pub(super) takes_related_id: bool,
    /// Whether each item of a list is a parameter of its own. A list that is declared as text has commas in it.
    pub(super) is_repeated: bool,
}

#[derive(Clone, Copy)]
struct Subject<'m> {
    name: &'m str,
    wire: &'m str,
    holds: Holds,
    is_open_text: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Holds {
    Value(Kind),
    /// With the shape of the id.
    Id(Shape),
    ToOne(Shape),
    ToMany(Shape),
}

/// The parameters that most lists have without a field of that name. They mean something else, as NetBox's `start` does.
pub(super) fn general_parameters<'m>(models: &'m Models<'m>) -> HashSet<&'m str> {
    let mut counts = HashMap::<&str, usize>::new();
    for (model, list) in lists(models) {
        let wires = model.attributes.iter().map(|it| &it.wire).chain(model.relationships.iter().map(|it| &it.wire));
        let words = HashSet::<String>::from_iter(wires.map(|wire| snake(wire)).chain(["id".into()]));
        let is_bare =
            |it: &&Parameter<'_>| it.name.chars().all(char::is_alphanumeric) && !words.contains(&snake(&it.name));
        list.parameters.iter().filter(is_bare).for_each(|it| *counts.entry(&it.name).or_default() += 1);
    }
    let half = lists(models).count() / 2;
    counts.into_iter().filter(|(_, count)| *count > half).map(|(name, _)| name).collect()
}

pub(super) fn claims_of(
    protocol: Protocol,
    model: &Model<'_>,
    list: &Operation<'_>,
    models: &Models<'_>,
    general: &HashSet<&str>,
    notes: &mut Notes,
) -> Vec<Claim> {
    let (subjects, mut claims) = (subjects_of(protocol, model, models), BTreeMap::new());
    let is_taken = |name: &str| {
        is_for_pages(name) || is_for_sorts(name) || (protocol == Protocol::JsonApi && !name.starts_with("filter"))
    };
    let mut parameters = Vec::from_iter(list.parameters.iter().filter(|parameter| !is_taken(&parameter.name)));
    // So that `site_id` takes the place of `site`.
    parameters.sort_by_key(|parameter| parameter.name.len());
    for parameter in parameters {
        let name = snake(&parameter.name);
        let name = ["filter_", "filters_"].iter().find_map(|start| name.strip_prefix(start)).unwrap_or(&name);
        let splits = name.match_indices('_').map(|(end, _)| (&name[..end], &name[end + 1..])).chain([(name, "")]);
        let found = splits.rev().find_map(|(field, rest)| Some((*subjects.get(field)?, rest)));
        let found = found.filter(|(_, rest)| !rest.is_empty() || !general.contains(&*parameter.name));
        let read = found.map(|(subject, rest)| read(model, subject, rest, parameter)).unwrap_or_default();
        if read.is_empty() {
            let pattern =
                found.filter(|(_, rest)| !rest.is_empty()).map(|(it, _)| parameter.name.replacen(it.wire, "FIELD", 1));
            let pattern = pattern.unwrap_or_else(|| parameter.name.split("__").next().unwrap_or_default().to_owned());
            notes.add(
                "Left out, as these parameters are no known test of a field. A query's `param` sends them:",
                pattern,
            );
        }
        claims.extend(read.into_iter().map(|claim| ((claim.field.clone(), claim.operator), claim)));
    }
    claims.into_values().collect()
}

/// By their names on the wire, in snake case.
fn subjects_of<'m>(protocol: Protocol, model: &'m Model<'m>, models: &Models<'_>) -> HashMap<String, Subject<'m>> {
    // JSON:API's ids are text, whatever a parameter takes them for.
    let id_of = |model: &Model<'_>| if protocol == Protocol::Rest { model.resource.id().shape() } else { Shape::Any };
    let id = Subject {
        name: "id",
        wire: model.resource.keys.id.unwrap_or("id"),
        holds: Holds::Id(id_of(model)),
        is_open_text: false,
    };
    let attributes = model.attributes.iter().filter(|field| !field.details.is_write_only);
    let attributes = attributes.map(|it| Subject {
        name: &it.name,
        wire: &it.wire,
        holds: Holds::Value(it.details.kind),
        is_open_text: it.details.is_open_text,
    });
    let relationships = model.relationships.iter().filter_map(|field| {
        let [target] = field.details.link.targets[..] else { return None };
        let holds = if field.details.link.is_many { Holds::ToMany } else { Holds::ToOne };
        Some(Subject {
            name: &field.name,
            wire: &field.wire,
            holds: holds(id_of(&models.all[target])),
            is_open_text: false,
        })
    });
    attributes.chain(relationships).chain([id]).map(|subject| (snake(subject.wire), subject)).collect()
}

/// `rest` is what follows the field in the parameter's name.
fn read(model: &Model<'_>, subject: Subject<'_>, rest: &str, parameter: &Parameter<'_>) -> Vec<Claim> {
    let is_a_link = matches!(subject.holds, Holds::ToOne(_) | Holds::ToMany(_));
    let after_id = rest.strip_prefix("id_").or((rest == "id").then_some("")).filter(|_| is_a_link);
    let word = after_id.unwrap_or(rest);
    let Some((operator, _)) = WORDS.into_iter().find(|(_, words)| words.contains(&word)) else { return Vec::new() };
    // NetBox lists `__n` for computed text too, and then does not negate it.
    if parameter.name.contains(['=', '&']) || (word == "n" && subject.is_open_text) {
        return Vec::new();
    }
    let is_an_array = parameter.schema.shape() == Shape::Array;
    let claim = |operator: &'static str, value: &str| Claim {
        field: model.qualified(subject.name),
        wire: subject.wire.to_owned(),
        parameter: format!("{}{value}", parameter.name),
        takes_value: value.is_empty(),
        takes_related_id: is_a_link && (value.is_empty() || matches!(subject.holds, Holds::ToOne(_))),
        is_repeated: is_an_array && parameter.is_repeated,
        operator,
    };
    let shape = parameter.schema.one_or_each().shape();
    if operator == "IsNull" {
        let [is, is_not] = match subject.holds {
            // An empty text is not null.
            Holds::Value(Kind::Text | Kind::Choice | Kind::List | Kind::Json) if word == "empty" => return Vec::new(),
            _ if shape != Shape::Boolean => return Vec::new(),
            Holds::ToMany(_) => ["IsEmpty", "IsNotEmpty"],
            _ => ["IsNull", "IsNotNull"],
        };
        return vec![claim(is, "=true"), claim(is_not, "=false")];
    }
    let is_a_number = matches!(shape, Shape::Integer | Shape::Number);
    let is_a_match = operator.contains("Contains") || operator.contains("With") || operator.contains("Case");
    let fits = match subject.holds {
        _ if is_a_match => subject.holds == Holds::Value(Kind::Text) && shape == Shape::Text,
        // A relationship's bare name may take a slug, and its negation may leave out a whole subtree.
        Holds::ToOne(id) | Holds::ToMany(id) => {
            matches!(operator, "Equal" | "In") && (after_id.is_some() || id == shape || id == Shape::Any)
        }
        Holds::Id(id) => id == Shape::Any || id == shape || is_a_number,
        Holds::Value(Kind::Boolean) => shape == Shape::Boolean && operator == "Equal",
        Holds::Value(Kind::Integer | Kind::Number) => is_a_number,
        Holds::Value(Kind::Formatted) => is_a_number || shape == Shape::Text,
        Holds::Value(Kind::Text | Kind::Choice | Kind::Instant) => shape == Shape::Text,
        Holds::Value(Kind::List | Kind::Json) => false,
    };
    let of_lists = match operator {
        "Equal" => Some("In"),
        "NotEqual" => Some("NotIn"),
        _ => None,
    };
    let operators = [operator].into_iter().chain(of_lists.filter(|_| is_an_array)).filter(|_| fits);
    operators.map(|operator| claim(operator, "")).collect()
}
