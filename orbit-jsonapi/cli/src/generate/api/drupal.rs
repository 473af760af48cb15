//! The schemas that Drupal's module `jsonapi_schema` publishes, one for each type.

use std::collections::BTreeMap;

use serde_json::Value;

use super::resource::Keys;
use super::{Collection, Form, Resource};
use crate::generate::document::Node;
use crate::generate::names::snake;
use crate::generate::notes::Notes;

/// The document is one type's schema, or an array of them.
pub fn resources<'a>(document: &'a Value, notes: &mut Notes) -> Vec<Resource<'a>> {
    let mut by_type = BTreeMap::new();
    for (position, schema) in
        document.as_array().map_or(std::slice::from_ref(document), Vec::as_slice).iter().enumerate()
    {
        let record = Node::root(schema);
        match (record.property("type").constant().filter(|_| record.has("attributes")), schema["unavailable"].as_str())
        {
            (Some(wire_type), _) => _ = by_type.insert(wire_type, record),
            (None, Some(why)) => notes.add("Left out, as the server does not give these schemas:", why),
            (None, None) if !document.is_array() => {}
            (None, None) => {
                notes.add("Left out, as the items at these positions describe no type:", position.to_string());
            }
        }
    }
    let resource = |(wire_type, record): (&str, Node<'a>)| {
        // Drupal does not say what may be null, and calls required what it fills in itself.
        let mut read = Form::jsonapi(record);
        read.members.values_mut().for_each(|member| member.is_required = false);
        let mut written = read.clone();
        written.members.retain(|name, _| !name.starts_with("drupal_internal__"));
        // `user--user` is `User`, and `log--activity` is `LogActivity`.
        let (entity, bundle) = wire_type.split_once("--").unwrap_or((wire_type, wire_type));
        Resource {
            name: snake(if entity == bundle { entity } else { wire_type }),
            wire_type: Some(wire_type.to_owned()),
            family: (entity != bundle).then(|| snake(entity)),
            is_merged: false,
            collection: Collection { path: wire_type.replace("--", "/"), ..Collection::default() },
            reads: vec![read],
            create: Some(written.clone()),
            update: Some(written),
            keys: Keys { id: Some("id"), ..Keys::default() },
        }
    };
    by_type.into_iter().map(resource).collect()
}
