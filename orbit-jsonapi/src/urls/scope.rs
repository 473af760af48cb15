//! The names of fields in a query string, and paths of them.

use orbit_core::query::{RawQuery, Target};
use orbit_core::record::Name;

use super::names::{QueryPart, Role, WireField, WireModel, WireSchema};
use crate::error::{Error, Result};

/// What gives a query string its structure. The specification allows none of it in a member's name.
const PUNCTUATION: &str = r#",.;=!<>()[]{}'"\*"#;

/// The models that a name may be a field of: one, or the several of a polymorphic relationship.
#[derive(Clone)]
pub(super) struct Scope<'a> {
    pub(super) wire: &'a WireSchema,
    pub(super) models: Vec<&'a WireModel>,
}

impl<'a> Scope<'a> {
    pub(super) fn of(wire: &'a WireSchema, names: &[Name]) -> Result<Self> {
        Ok(Self { wire, models: names.iter().map(|name| wire.model(name)).collect::<Result<_>>()? })
    }

    pub(super) fn of_target(wire: &'a WireSchema, target: &Target) -> Result<Self> {
        match target {
            Target::Record(record) => Self::of(wire, &[record.model().into()]),
            Target::Records { models, .. } => Self::of(wire, models),
            Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } => {
                Self::of(wire, &[record.model().into()])?.through(relationship)
            }
            _ => Err(Error::unsupported("JSON:API has no such query")),
        }
    }

    pub(super) fn first(&self) -> Result<&'a WireModel> {
        self.models.first().copied().ok_or_else(|| Error::schema("the query is about no model"))
    }

    /// The first of the models that has a field.
    pub(super) fn owner(&self, field: &str) -> Result<&'a WireModel> {
        self.models.iter().copied().find(|model| model.field(field).is_ok()).map_or_else(|| self.first(), Ok)
    }

    /// The scope of a relationship's targets.
    pub(super) fn through(&self, relationship: &str) -> Result<Self> {
        let declared = |model: &&WireModel| self.wire.schema().model(&model.name).ok()?.relationship(relationship);
        if self.models.iter().all(|model| declared(model).is_none()) {
            let name = &self.first()?.name;
            return Err(Error::schema(format_args!("the model `{name}` has no relationship `{relationship}`")));
        }
        let mut targets: Vec<Name> = Vec::new();
        for target in self.models.iter().filter_map(declared).flat_map(|declared| declared.targets()) {
            targets.extend((!targets.contains(target)).then(|| target.clone()));
        }
        Self::of(self.wire, &targets)
    }

    /// A field's name in a filter, a sort or an include, where the key that shows the id is `id`.
    pub(super) fn word(&self, name: &str, part: QueryPart) -> Result<&'a str> {
        let model = self.owner(name)?;
        if name == RawQuery::ID {
            return Ok(&model.id_word);
        }
        let field = model.field(name)?;
        match (field.role, field.word(part)) {
            (Role::OffWire, _) if self.remote_key() == Some(name) => Ok(&model.id_word),
            (Role::OffWire, _) => {
                Err(Error::unsupported(format!("`{}.{name}` is local, so no server knows it", model.name)))
            }
            (_, word)
                if word.starts_with('-') || word.contains(|c: char| PUNCTUATION.contains(c) || c.is_control()) =>
            {
                Err(Error::unsupported(format!(
                    "a query string would misread the name {word:?} of `{}.{name}`",
                    model.name
                )))
            }
            (_, word) => Ok(word),
        }
    }

    pub(super) fn remote_key(&self) -> Option<&'a str> {
        let model = self.wire.schema().model(&self.models.first()?.name).ok()?;
        model.keys().find(|key| key.is_remote_key()).map(|key| key.name().as_str())
    }

    /// Writes a path of fields with dots between their wire names.
    pub(super) fn dotted<'n>(&self, names: impl IntoIterator<Item = &'n Name>, part: QueryPart) -> Result<String> {
        let (mut scope, mut previous, mut words) = (self.clone(), None::<&Name>, Vec::new());
        for name in names {
            if let Some(hop) = previous.replace(name) {
                scope = scope.through(hop)?;
            }
            words.push(scope.word(name, part)?);
        }
        Ok(words.join("."))
    }

    /// Reads a dotted path: the fields along it, and the scope that holds the last of them.
    pub(super) fn undot(&self, path: &str, part: QueryPart) -> Result<(Vec<&'a WireField>, Self)> {
        let (mut scope, mut fields) = (self.clone(), Vec::<&WireField>::new());
        let limit = self.wire.dialect().max_depth;
        for word in path.split('.') {
            // Each step nests a filter, and a cache follows those by recursion.
            if fields.len() == limit {
                return Err(Error::malformed(format!("a path has more steps than the limit of {limit}")));
            }
            if let Some(hop) = fields.last() {
                scope = scope.through(&hop.name)?;
            }
            let model = scope.first()?;
            let field = match scope.remote_key() {
                Some(key) if word == "id" => Some(model.field(key)?),
                _ => model.fields().find(|field| field.word(part) == word),
            };
            fields.push(field.ok_or_else(|| model.lacks("field", word))?);
        }
        Ok((fields, scope))
    }
}
