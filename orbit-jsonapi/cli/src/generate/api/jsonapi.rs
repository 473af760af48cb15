//! The resources of a JSON:API server, of which there is one for each `type`.

use std::collections::{BTreeMap, HashSet};

use super::resource::Keys;
use super::{Collection, Form, Operation, Resource};
use crate::generate::document::{Node, Shape};
use crate::generate::names::{resource_of, singular};

pub fn serves(collection: &Collection<'_>) -> bool {
    collection.answers().flat_map(data_in).any(|form| form.has("type") && has_fields(&form))
}

fn has_fields(form: &Node<'_>) -> bool {
    form.has("attributes") || form.has("relationships")
}

fn data_in<'a>(document: &Node<'a>) -> Vec<Node<'a>> {
    document.property("data").one_or_each().forms()
}

/// Some requests go without a `type`, and some records are no more than their id.
fn records_in<'a>(document: &Node<'a>) -> impl Iterator<Item = Node<'a>> + use<'a> {
    data_in(document).into_iter().filter(|form| form.has("type") || has_fields(form))
}

/// The types that a resource object or an identifier may have. Some documents name it only as a default, or in words.
pub fn types_in<'a>(object: &Node<'a>) -> Vec<&'a str> {
    let of_form = |form: Node<'a>| {
        let schema = form.property("type");
        let quoted = match Vec::from_iter(schema.description().split('`'))[..] {
            [_, word, _] => Some(word),
            _ => None,
        };
        schema
            .values()
            .unwrap_or_else(|| schema.text("default").or(quoted).or(schema.text("example")).into_iter().collect())
    };
    object.forms().into_iter().flat_map(of_form).filter(|name| !name.is_empty()).collect()
}

pub fn resources<'a>(collections: &[Collection<'a>]) -> Vec<Resource<'a>> {
    let (mut resources, mut known) = (Vec::new(), HashSet::new());
    for collection in collections.iter().filter(|collection| !collection.path.contains("/relationships/")) {
        let is_a_list = |list: &Operation<'_>| list.answer.iter().any(|it| it.property("data").shape() == Shape::Array);
        if collection.read.is_none() && !collection.list.as_ref().is_some_and(is_a_list) {
            continue;
        }
        let mut by_type = BTreeMap::<&str, Vec<Form<'a>>>::new();
        for record in collection.answers().flat_map(records_in) {
            let mut types = types_in(&record);
            if types.is_empty() {
                types.push(collection.last_segment());
            }
            types.into_iter().for_each(|name| by_type.entry(name).or_default().push(Form::jsonapi(record.clone())));
        }
        by_type.retain(|name, _| known.insert((*name).to_owned()));
        let family = (by_type.len() > 1).then(|| singular(collection.last_segment()));
        for (wire_type, reads) in by_type {
            let written = |operation: Option<&Operation<'a>>| {
                let is_it = |record: &Node<'_>| family.is_none() || types_in(record).contains(&wire_type);
                Form::any_of(records_in(operation?.request.as_ref()?).filter(is_it).map(Form::jsonapi))
            };
            // A schema's name often has more in it, as `ListListResponseObjectResource` does.
            let named = reads[0].record.name().map(resource_of).filter(|name| name.len() <= wire_type.len());
            resources.push(Resource {
                name: named.filter(|_| family.is_none()).unwrap_or_else(|| singular(wire_type)),
                wire_type: Some(wire_type.to_owned()),
                create: written(collection.create.as_ref()),
                update: written(collection.update()),
                family: family.clone(),
                is_merged: false,
                collection: collection.clone(),
                keys: Keys { id: Some("id"), ..Keys::default() },
                reads,
            });
        }
    }
    resources
}
