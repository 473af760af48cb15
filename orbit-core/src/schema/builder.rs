//! Gathering models into a schema, and checking that they fit together.

use std::any::TypeId;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::supplement::supplement;
use super::{Definition, ModelSchema, NameIndex, RelationshipSchema, Schema, layout};
use crate::error::{Error, Result, suggest};

/// The cache numbers models and fields in 16 bits, and needs a few numbers of its own for each.
const MAX_ITEMS: usize = 10_000;

/// Gathers derived models and ones described at run time. See [`Schema::builder`].
#[derive(Debug, Default)]
#[must_use]
pub struct SchemaBuilder {
    pub(crate) models: Vec<ModelSchema>,
    pub(crate) derived: HashSet<TypeId>,
    supplements: Vec<Schema>,
}

impl SchemaBuilder {
    /// Adds a model that is described at run time.
    pub fn define(mut self, model: ModelSchema) -> Self {
        self.models.push(model);
        self
    }

    /// Adds every model of another schema, such as one read from JSON.
    pub fn extend(mut self, schema: &Schema) -> Self {
        self.models.extend_from_slice(schema.models());
        self.derived.extend(&schema.0.derived);
        self
    }

    /// Adds what another schema, such as a server's own, has beyond all the models that are added otherwise.
    ///
    /// Where one of those has the same [type](ModelSchema::wire_type), it keeps its name, fields and
    /// rules, and gains the fields that it lacks. The other schema's relationships then lead to it.
    pub fn supplement(mut self, schema: &Schema) -> Self {
        self.supplements.push(schema.clone());
        self
    }

    /// Checks the models against each other. An inverse that one side alone names is filled in.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) if a name is used twice, a rule cannot apply, or a
    /// relationship's target or inverse is missing or does not point back.
    pub fn build(self) -> Result<Schema> {
        let Self { mut models, derived, supplements } = self;
        for other in &supplements {
            supplement(&mut models, other);
        }
        let (mut index, mut wire_types) = (NameIndex::default(), HashMap::new());
        for model in &models {
            if index.get(&model.name).is_some() {
                return Err(Error::schema(format!(
                    "two models are called `{}`; a schema name comes from the struct's name, so rename one",
                    model.name
                )));
            }
            if let Some(wire_type) = model.wire_type()
                && let Some(other) = wire_types.insert(wire_type, &model.name)
            {
                let message = format!("the models `{other}` and `{}` both have the type `{wire_type}`", model.name);
                return Err(Error::schema(message));
            }
            check_fields(model)?;
            index.push(model.name.clone());
        }
        let relationships: usize = models.iter().map(|model| model.relationships.len()).sum();
        if models.len().max(relationships) > MAX_ITEMS {
            let message = format!("a schema holds at most {MAX_ITEMS} models and as many relationships");
            return Err(Error::schema(message));
        }
        complete_inverses(&mut models, &index);
        for model in &models {
            for relationship in &model.relationships {
                check_targets(model, relationship, &models, &index)?;
            }
        }
        let layouts = layout::lay_out(&models, &index);
        Ok(Schema(Arc::new(Definition { models, index, layouts, derived })))
    }
}

fn check_fields(model: &ModelSchema) -> Result<()> {
    let refuse = |problem: String| Err(Error::schema(format!("the model `{}` {problem}", model.name)));
    let values = model.values.iter().map(|attribute| &attribute.name);
    let mut seen = HashSet::new();
    for name in values.chain(model.relationships.iter().map(|relationship| &relationship.name)) {
        if !seen.insert(name) {
            return refuse(format!("has two fields called `{name}`"));
        }
    }
    if seen.len() > MAX_ITEMS {
        return refuse(format!("has more than {MAX_ITEMS} fields"));
    }
    let sent = model.values.iter().filter(|a| a.is_on_wire()).map(|a| (&a.name, a.wire_name()));
    let mut wire_names = HashMap::new();
    for (name, rename) in sent.chain(model.relationships.iter().map(|r| (&r.name, r.wire_name()))) {
        let wire_name = rename.unwrap_or(name);
        if let Some(other) = wire_names.insert(wire_name, name) {
            return refuse(format!("has `{other}` and `{name}`, which are both `{wire_name}` on the wire"));
        }
    }
    if model.keys().filter(|key| key.is_remote_key()).count() > 1 {
        return refuse("has two keys that show the server's id".to_owned());
    }
    for attribute in &model.values {
        if let Some(fault) = attribute.rule_fault() {
            return refuse(format!("has a rule on `{}` that cannot work: {fault}", attribute.name));
        }
        if attribute.is_indexed && attribute.order.is_partial {
            let advice = "derive or implement `Ord` for it, or remove `index`";
            return refuse(format!("cannot index `{}`, whose type is only `PartialOrd`; {advice}", attribute.name));
        }
    }
    Ok(())
}

fn complete_inverses(models: &mut [ModelSchema], index: &NameIndex) {
    for owner in 0..models.len() {
        for relationship in models[owner].relationships.clone() {
            let Some(inverse) = &relationship.inverse else { continue };
            for target in relationship.targets.iter().filter_map(|target| index.get(target)) {
                if let Some(end) = models[target].find_end(inverse) {
                    let other_side = &mut models[target].relationships[end];
                    other_side.inverse.get_or_insert_with(|| relationship.name.clone());
                }
            }
        }
    }
}

fn check_targets(
    model: &ModelSchema,
    relationship: &RelationshipSchema,
    models: &[ModelSchema],
    index: &NameIndex,
) -> Result<()> {
    let path = format!("{}.{}", model.name, relationship.name);
    let refuse = |problem: String| Err(Error::schema(format!("`{path}` {problem}")));
    for (position, name) in relationship.targets.iter().enumerate() {
        if relationship.targets[..position].contains(name) {
            return refuse(format!("lists the model `{name}` twice"));
        }
        let Some(target) = index.get(name).map(|target| &models[target]) else {
            let hint = suggest(name, models.iter().map(|model| model.name.as_str()));
            return refuse(format!("holds `{name}`, but the schema has no such model{hint}"));
        };
        let Some(inverse) = &relationship.inverse else { continue };
        let Some(other_side) = target.relationship(inverse) else {
            return refuse(format!("names an inverse, but {}", target.lacks("relationship", inverse)));
        };
        if !other_side.targets.contains(&model.name) {
            return refuse(format!("has the inverse `{name}.{inverse}`, which cannot hold a `{}`", model.name));
        }
        if other_side.inverse.as_ref() != Some(&relationship.name) {
            let theirs = other_side.inverse().unwrap_or_default();
            return refuse(format!("has the inverse `{name}.{inverse}`, whose own inverse is `{theirs}`"));
        }
    }
    Ok(())
}
