//! An object in a request's body, as it is put together.

use super::layout::Relation;
use crate::json::quoted;

/// An object's keys, each with its JSON.
#[derive(Default)]
pub(super) struct JsonObject(Vec<(String, String)>);

impl JsonObject {
    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(known, _)| known == key).map(|(_, json)| json.as_str())
    }

    /// Adds a key that is not there yet.
    pub(super) fn push(&mut self, key: &str, json: String) {
        self.0.push((key.to_owned(), json));
    }

    pub(super) fn set(&mut self, key: &str, json: String) {
        self.0.retain(|(known, _)| known != key);
        self.push(key, json);
    }

    pub(super) fn remove(&mut self, relation: &Relation) {
        self.0.retain(|(key, _)| {
            *key != relation.key && *key != relation.ids_key && Some(key) != relation.type_key.as_ref()
        });
    }

    fn values_of(&self, relation: &Relation) -> impl Iterator<Item = &str> {
        [&relation.key, &relation.ids_key].map(|key| self.get(key)).into_iter().flatten()
    }

    /// Whether the server gave records where it takes ids, or ids where it takes records.
    pub(super) fn has_wrong_form(&self, relation: &Relation) -> bool {
        // Null for a to-many is neither, and goes back as it came.
        let mut given = self.values_of(relation).filter(|json| !relation.is_many || *json != "null");
        given.any(|json| relation.embeds() || first_item(json).starts_with('{'))
    }

    /// Whether it has null or `[]` for a relationship.
    pub(super) fn has_blank(&self, relation: &Relation) -> bool {
        self.values_of(relation).any(|json| json == "null" || first_item(json) == "]")
    }

    pub(super) fn to_json(&self) -> String {
        let members = Vec::from_iter(self.0.iter().map(|(key, json)| format!("{}:{json}", quoted(key))));
        format!("{{{}}}", members.join(","))
    }
}

fn first_item(json: &str) -> &str {
    json.trim_start_matches(|c: char| c == '[' || c.is_whitespace())
}
