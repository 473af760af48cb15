//! Laying a server's schema under the app's own models.

use super::{ModelSchema, RelationshipSchema, Schema};
use crate::record::Name;

/// Adds the models and fields of `other` that `models` lack. Both are matched by their names on the wire.
pub(super) fn supplement(models: &mut Vec<ModelSchema>, other: &Schema) {
    let own_position = |theirs: &ModelSchema| models.iter().position(|ours| wire_type(ours) == wire_type(theirs));
    let positions = Vec::from_iter(other.models().iter().map(own_position));
    let names = Vec::from_iter(
        other.models().iter().zip(&positions).map(|(theirs, own)| own.map_or(theirs, |own| &models[own]).name.clone()),
    );
    let renamed = |relationship: &RelationshipSchema| {
        let targets = relationship.targets.iter().filter_map(|target| other.find(target));
        let is_untouched = targets.clone().all(|target| positions[target].is_none());
        RelationshipSchema {
            targets: targets.map(|target| names[target].clone()).collect(),
            inverse: relationship.inverse.clone().filter(|_| is_untouched),
            ..relationship.clone()
        }
    };
    for (theirs, own) in other.models().iter().zip(&positions) {
        let Some(own) = *own else {
            let mut model = theirs.clone();
            model.relationships = theirs.relationships.iter().map(renamed).collect();
            models.push(model);
            continue;
        };
        let mut model = models[own].clone();
        for attribute in theirs.values.iter().filter(|attribute| !attribute.is_remote_key()) {
            if !has_field(&model, &attribute.name, attribute.wire_name()) {
                // The app's struct cannot give it, so a new record need not.
                let mut attribute = attribute.clone();
                attribute.rules.required = false;
                model = model.with_attribute(attribute);
            }
        }
        for relationship in &theirs.relationships {
            if !has_field(&model, &relationship.name, relationship.wire_name()) {
                model = model.with_relationship(RelationshipSchema { inverse: None, ..renamed(relationship) });
            }
        }
        models[own] = model;
    }
}

fn wire_type(model: &ModelSchema) -> &str {
    model.wire_type().unwrap_or(&model.name)
}

/// Whether a field has this name, or this one on the wire in whichever case the source spells it.
fn has_field(model: &ModelSchema, name: &Name, exact: Option<&str>) -> bool {
    let wire_name = exact.unwrap_or(name);
    let attributes = model.values.iter().map(|attribute| (&attribute.name, attribute.wire_name()));
    let mut fields = attributes.chain(model.relationships.iter().map(|related| (&related.name, related.wire_name())));
    fields.any(|(ours, exact)| {
        ours == name || exact.map_or(letters(ours) == letters(wire_name), |ours| ours == wire_name)
    })
}

/// What is left of a name in any case: the same for `DueDate`, `due_date` and `due-date`.
pub(crate) fn letters(name: &str) -> String {
    name.chars().filter(|letter| !matches!(letter, '_' | '-')).flat_map(char::to_lowercase).collect()
}
