//! What has changed between two versions of an app's schema.

use std::fmt;

use crate::error::{Error, Result};
use crate::record::{Name, Value};
use crate::schema::{Schema, letters};

/// An app's hook, which is told the version that the data has.
pub(crate) type Migrate = Box<dyn FnOnce(u32, &mut Migration) + Send>;

/// Says how data that an older version of the app stored is to be read. It applies to the cached
/// records and to the queued edits alike, in the order given. Reordering fields, or adding an optional one,
/// needs none.
///
/// It takes schema names, which are in snake case: `dark_nebula` for the struct `DarkNebula`.
///
/// See [`StoreBuilder::schema_version`](crate::StoreBuilder::schema_version).
///
/// ```
/// use orbit_core::{Store, record::Value};
///
/// let builder = Store::builder().schema_version(1, |_stored, migration| {
///     migration.rename_model("world", "planet").rename_field("planet", "title", "name");
///     migration.convert("planet", "mass", |tonnes| Value::from(tonnes.as_i64().map(|tonnes| tonnes * 1000)));
/// });
/// ```
///
/// A present name in the wrong case fails `open` before anything is rewritten. Old names cannot be checked. Records
/// lose the fields that the schema lacks afterwards.
///
/// | a queued edit | what happens |
/// | --- | --- |
/// | writes what `remove_field` or `remove_model` names | it goes by itself, without that |
/// | writes a field that the schema lacks, with no such step | it stays in view and fails with the field's name and value; `retry` sends the rest |
/// | is of a model that the schema lacks, or has a value of the wrong type | it fails, and is kept as it was stored, in `Entry::unreadable` |
#[derive(Default)]
pub struct Migration {
    changes: Vec<Change>,
}

enum Change {
    /// With no new name, it is removed.
    Model {
        old: Name,
        new: Option<Name>,
    },
    Field {
        model: Name,
        old: Name,
        new: Option<Name>,
    },
    Values {
        model: Name,
        attribute: Name,
        convert: Box<dyn Fn(Value) -> Value + Send>,
    },
}

impl Migration {
    /// Reads what was stored for the model `old` as the model `new`.
    pub fn rename_model(&mut self, old: impl Into<Name>, new: impl Into<Name>) -> &mut Self {
        self.changes.push(Change::Model { old: old.into(), new: Some(new.into()) });
        self
    }

    /// Reads what was stored for the field `old` as the field `new`.
    pub fn rename_field(&mut self, model: impl Into<Name>, old: impl Into<Name>, new: impl Into<Name>) -> &mut Self {
        self.changes.push(Change::Field { model: model.into(), old: old.into(), new: Some(new.into()) });
        self
    }

    /// Deletes what was stored for a model: its records, the links to them, and their part in queued edits.
    pub fn remove_model(&mut self, model: impl Into<Name>) -> &mut Self {
        self.changes.push(Change::Model { old: model.into(), new: None });
        self
    }

    /// Deletes what was stored for a field. A queued edit that set it goes without it.
    pub fn remove_field(&mut self, model: impl Into<Name>, field: impl Into<Name>) -> &mut Self {
        self.changes.push(Change::Field { model: model.into(), old: field.into(), new: None });
        self
    }

    /// Passes each stored value of an attribute through `convert`.
    pub fn convert(
        &mut self,
        model: impl Into<Name>,
        attribute: impl Into<Name>,
        convert: impl Fn(Value) -> Value + Send + 'static,
    ) -> &mut Self {
        self.changes.push(Change::Values {
            model: model.into(),
            attribute: attribute.into(),
            convert: Box::new(convert),
        });
        self
    }

    pub(super) fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    /// A stored model's present name, unless it has been removed.
    pub(super) fn model<'a>(&'a self, stored: &'a str) -> Option<&'a str> {
        follow(&self.changes, stored, "", None).map(|(model, _)| model)
    }

    /// As [`model`](Self::model), for a field. Its value, if given, is converted.
    pub(super) fn field<'a>(&'a self, model: &'a str, stored: &'a str, value: Option<&mut Value>) -> Option<&'a str> {
        follow(&self.changes, model, stored, value).map(|(_, field)| field)
    }

    /// A migration runs once, so a name in the wrong case must stop it. Any other that the schema
    /// lacks may have been dropped since.
    pub(super) fn check(&self, schema: &Schema) -> Result<()> {
        for (position, change) in self.changes.iter().enumerate() {
            let (model, field) = match change {
                Change::Model { new: Some(new), .. } => (new, ""),
                Change::Field { model, new: Some(field), .. } | Change::Values { model, attribute: field, .. } => {
                    (model, &**field)
                }
                Change::Field { model, new: None, .. } => (model, ""),
                Change::Model { new: None, .. } => continue,
            };
            let Some((model, field)) = follow(&self.changes[position + 1..], model, field, None) else { continue };
            let model = pick(model, schema.models().iter().map(|known| (known.name(), known)))?;
            if let Some(model) = model.filter(|_| !field.is_empty()) {
                let fields = model.values.iter().map(|known| &known.name);
                pick(field, fields.chain(model.relationships.iter().map(|known| &known.name)).map(|name| (name, ())))?;
            }
        }
        Ok(())
    }
}

fn pick<'a, T>(name: &str, mut known: impl Iterator<Item = (&'a Name, T)> + Clone) -> Result<Option<T>> {
    if let Some((_, found)) = known.clone().find(|(known, _)| *known == name) {
        return Ok(Some(found));
    }
    if let Some((meant, _)) = known.find(|(known, _)| letters(known) == letters(name)) {
        return Err(Error::schema(format!("the migration names `{name}`, but the schema spells it `{meant}`")));
    }
    tracing::warn!(name, "the migration names something that the schema lacks");
    Ok(None)
}

#[inline]
fn follow<'a>(
    changes: &'a [Change],
    mut owner: &'a str,
    mut field: &'a str,
    mut value: Option<&mut Value>,
) -> Option<(&'a str, &'a str)> {
    for change in changes {
        match (change, &mut value) {
            (Change::Model { old, new }, _) if old == owner => owner = new.as_ref()?,
            (Change::Field { model, old, new }, _) if model == owner && old == field => field = new.as_ref()?,
            (Change::Values { model, attribute, convert }, Some(value)) if model == owner && attribute == field => {
                **value = convert(std::mem::take(value));
            }
            _ => {}
        }
    }
    Some((owner, field))
}

impl fmt::Debug for Migration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Migration").field("changes", &self.changes.len()).finish()
    }
}
