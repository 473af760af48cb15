//! How each model looks in a REST document, worked out once.

use std::collections::HashMap;

use orbit_core::Schema;
use orbit_core::record::{Name, Record, Value};
use orbit_core::schema::{AttributeSchema, IdPolicy, Kind, ModelSchema, RelationshipSchema};

use crate::dialect::Case;
use crate::dialect::plural::{plural_of, singular_of};
use crate::error::{Error, Result};
use crate::rest::dialect::{FieldSettings, RestDialect, Saved, ValueTransform};
use crate::time::Times;
use crate::urls::{WireModel, WireSchema};

/// The layout of each model.
pub(crate) struct Layouts {
    pub(crate) all: Vec<Layout>,
    /// Every word by which a root key or a type may name a model, in snake case.
    words: HashMap<String, usize>,
}

/// The keys of one model's records, and how each is read and written.
pub(crate) struct Layout {
    pub(crate) name: Name,
    pub(super) root_of_one: String,
    pub(super) root_of_many: String,
    pub(super) envelope: Option<String>,
    pub(super) type_name: String,
    pub(super) primary_key: String,
    pub(crate) has_url: bool,
    /// Whether its ids are unique only within the record that holds them.
    pub(crate) is_scoped: bool,
    /// The other models in its list.
    pub(super) siblings: Vec<Name>,
    /// Whether a record's own link may be the only way to it.
    pub(super) needs_link: bool,
    /// The attributes that are sent and received.
    pub(super) attributes: Vec<Attribute>,
    pub(crate) relations: Vec<Relation>,
    slots: Vec<(String, Slot)>,
}

pub(super) struct Attribute {
    pub(super) name: Name,
    pub(super) key: String,
    pub(super) is_key: bool,
    pub(super) may_be_null: bool,
    pub(super) is_sent: bool,
    pub(super) transform: Option<ValueTransform>,
    /// `AsGiven` unless it is an instant.
    times: Times,
}

/// A relationship.
pub(crate) struct Relation {
    pub(crate) name: Name,
    /// `moons`: its key for embedded records, and in `links`.
    pub(super) key: String,
    /// `moon_ids`, or the same as `key`.
    pub(super) ids_key: String,
    /// `owner_type`, for a polymorphic to-one.
    pub(super) type_key: Option<String>,
    /// `moons_attributes`, if only what changes in its embedded records is sent.
    pub(super) nested_key: Option<String>,
    pub(crate) is_many: bool,
    pub(crate) targets: Vec<Name>,
    pub(crate) inverse: Option<Name>,
    /// How a record that exists joins or leaves it. It is never `NestedAttributes`.
    pub(crate) saved: Saved,
    pub(crate) is_sent: bool,
}

/// What a key of a record stands for. The numbers are indexes into the layout's attributes or relations.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Slot {
    Id,
    Attribute(usize),
    /// Ids or embedded records.
    Ids(usize),
    /// The bare name of a relationship whose ids have a key of their own.
    Embedded(usize),
    MemberType(usize),
    Links,
}

impl Layouts {
    pub(super) fn new(wire: &WireSchema, dialect: &RestDialect) -> Result<Self> {
        let all: Vec<Layout> =
            wire.schema().models().iter().map(|model| Layout::new(wire, model, dialect)).collect::<Result<_>>()?;
        let mut words = HashMap::new();
        for (position, layout) in all.iter().enumerate() {
            for word in [&layout.root_of_one, &layout.root_of_many, &layout.type_name] {
                // Subtypes may share their root keys.
                let clashes = |other: &usize| {
                    let other = &all[*other];
                    other.name != layout.name
                        && (!layout.is_listed_with(&other.name) || other.type_name == layout.type_name)
                };
                if let Some(other) = words.insert(Case::Snake.apply(word), position).filter(clashes) {
                    let (other, name) = (&all[other].name, &layout.name);
                    return Err(Error::config(format!(
                        "the models `{other}` and `{name}` are both `{word}` on the wire"
                    )));
                }
            }
        }
        words.extend(all.iter().enumerate().map(|(position, layout)| (Case::Snake.apply(&layout.type_name), position)));
        Ok(Self { all, words })
    }

    pub(crate) fn find(&self, model: &str) -> Option<&Layout> {
        self.all.iter().find(|layout| layout.name == model)
    }

    pub(crate) fn of(&self, model: &str) -> Result<&Layout> {
        self.find(model).ok_or_else(|| Error::schema(format_args!("the codec's schema has no model `{model}`")))
    }

    pub(crate) fn is_scoped(&self, model: &str) -> bool {
        self.find(model).is_some_and(|layout| layout.is_scoped)
    }

    /// Whether a record of the model `holder` can embed one of `model`.
    pub(super) fn embeds(&self, holder: &str, model: &Name) -> bool {
        self.find(holder).is_some_and(|layout| {
            layout.relations.iter().any(|relation| relation.embeds() && relation.targets.contains(model))
        })
    }

    /// The model that a root key or a type names, in whatever case and number.
    pub(super) fn called(&self, word: &str) -> Option<&Layout> {
        let position = self.words.get(word).or_else(|| self.words.get(&Case::Snake.apply(word)))?;
        Some(&self.all[*position])
    }
}

impl Layout {
    fn new(wire: &WireSchema, model: &ModelSchema, dialect: &RestDialect) -> Result<Self> {
        let settings = dialect.models.get(model.name().as_str()).cloned().unwrap_or_default();
        let (naming, case) = (&dialect.common.naming, dialect.common.naming.members);
        let (root_of_one, root_of_many) = settings.root_keys.unwrap_or_else(|| match model.wire_type() {
            Some(exact) => (singular_of(exact, [model.name().as_str()]), plural_of(exact)),
            None => (naming.inflect(model, case, false), naming.inflect(model, case, true)),
        });
        let type_name = settings.type_name.or(model.wire_type().map(str::to_owned));
        let attributes = model.attributes_and_keys().iter().filter(|attribute| attribute.is_on_wire());
        let mut layout = Self {
            name: model.name().clone(),
            root_of_one,
            root_of_many,
            envelope: settings.envelope.or_else(|| dialect.envelope.clone()),
            type_name: type_name.unwrap_or_else(|| naming.inflect(model, dialect.types.unwrap_or(case), false)),
            primary_key: settings.primary_key.unwrap_or_else(|| dialect.primary_key.clone()),
            has_url: !settings.is_embedded_only,
            is_scoped: settings.is_embedded_only && !settings.has_unique_ids && model.id_policy() != IdPolicy::Client,
            siblings: wire.subtypes(model.name()).filter(|other| *other != model.name()).cloned().collect(),
            needs_link: wire.find(model.name()).is_some_and(WireModel::is_nested),
            attributes: attributes.map(|attribute| Attribute::new(model, attribute, dialect)).collect(),
            relations: model
                .relationships()
                .iter()
                .map(|relation| Relation::new(wire.schema(), model, relation, dialect))
                .collect(),
            slots: Vec::new(),
        };
        layout.assign_slots()?;
        Ok(layout)
    }

    fn assign_slots(&mut self) -> Result<()> {
        let mut written = vec![(&self.primary_key, Slot::Id, "the primary key".to_owned())];
        let mut also_read = vec![("links".to_owned(), Slot::Links), ("_links".to_owned(), Slot::Links)];
        let describe = |field: &Name| format!("`{}.{field}`", self.name);
        for (position, attribute) in self.attributes.iter().enumerate() {
            written.push((&attribute.key, Slot::Attribute(position), describe(&attribute.name)));
        }
        for (position, relation) in self.relations.iter().enumerate() {
            written.push((&relation.ids_key, Slot::Ids(position), describe(&relation.name)));
            if let Some(key) = &relation.type_key {
                written.push((key, Slot::MemberType(position), format!("the type of {}", describe(&relation.name))));
            }
            if relation.key != relation.ids_key {
                also_read.insert(0, (relation.key.clone(), Slot::Embedded(position)));
            }
        }
        let mut owners = HashMap::new();
        for (key, _, owner) in &written {
            if let Some(other) = owners.insert(key, owner) {
                return Err(Error::config(format!(
                    "{owner} and {other} are both `{key}` on the wire; give one another `field_key`"
                )));
            }
        }
        self.slots = written.into_iter().map(|(key, slot, _)| (key.clone(), slot)).chain(also_read).collect();
        Ok(())
    }

    /// Whether a model is this one, or another subtype in its list.
    pub(super) fn is_listed_with(&self, model: &str) -> bool {
        self.name == model || self.siblings.iter().any(|sibling| sibling == model)
    }

    pub(super) fn shares_root_with(&self, other: &Self) -> bool {
        self.root_of_one == other.root_of_one || self.root_of_many == other.root_of_many
    }

    #[inline]
    pub(super) fn slot(&self, key: &str) -> Option<Slot> {
        self.slots.iter().find(|(known, _)| known == key).map(|(_, slot)| *slot)
    }

    /// The field that an error names. Servers often spell it as their code does, and not as their documents do.
    pub(crate) fn field_in_error(&self, word: &str) -> Option<Name> {
        let snake = Case::Snake.apply(word);
        let snake = snake.strip_suffix("_attributes").unwrap_or(&snake);
        let alike = || self.slots.iter().find(|(key, _)| Case::Snake.apply(key) == snake).map(|(_, slot)| *slot);
        match self.slot(word).or_else(alike)? {
            Slot::Attribute(position) => Some(self.attributes[position].name.clone()),
            Slot::Ids(position) | Slot::Embedded(position) | Slot::MemberType(position) => {
                Some(self.relations[position].name.clone())
            }
            Slot::Id | Slot::Links => None,
        }
    }

    pub(super) fn attribute(&self, name: &str) -> Option<&Attribute> {
        self.attributes.iter().find(|attribute| attribute.name == name)
    }

    /// Fails if an edit names a field that would be dropped on the way.
    pub(crate) fn check_sent<'n>(&self, fields: impl IntoIterator<Item = &'n str>) -> Result<()> {
        let is_kept_back = |name: &&str| match self.attribute(name) {
            Some(attribute) => !attribute.is_sent,
            None => self.relation(name).is_ok_and(|relation| !relation.is_sent),
        };
        match fields.into_iter().find(is_kept_back) {
            Some(name) => Err(Error::unsupported(format!("`{}.{name}` is `never_sent` to this server", self.name))),
            None => Ok(()),
        }
    }

    pub(crate) fn relation(&self, name: &str) -> Result<&Relation> {
        let found = self.relations.iter().find(|relation| relation.name == name);
        found.ok_or_else(|| Error::schema(format_args!("the model `{}` has no relationship `{name}`", self.name)))
    }
}

fn settings_of(model: &ModelSchema, field: &str, dialect: &RestDialect) -> FieldSettings {
    dialect.fields.get(&(model.name().to_string(), field.to_owned())).cloned().unwrap_or_default()
}

impl Attribute {
    fn new(model: &ModelSchema, attribute: &AttributeSchema, dialect: &RestDialect) -> Self {
        let (name, settings) = (attribute.name(), settings_of(model, attribute.name(), dialect));
        let exact = settings.key.or(attribute.wire_name().map(str::to_owned));
        Self {
            name: name.clone(),
            key: exact.unwrap_or_else(|| dialect.common.naming.members.apply(name)),
            is_key: attribute.is_key(),
            may_be_null: attribute.rules().allows_null(),
            is_sent: !settings.is_never_sent,
            transform: settings.transform.or_else(|| dialect.kinds.get(&attribute.kind()).cloned()),
            times: if attribute.kind() == Kind::DateTime { dialect.common.times } else { Times::AS_GIVEN },
        }
    }

    pub(super) fn of<'r>(&self, record: &'r Record) -> Option<&'r Value> {
        if self.is_key { record.key(&self.name) } else { record.attribute(&self.name) }
    }

    pub(super) fn set(&self, record: &mut Record, value: Value) {
        if self.is_key { record.set_key(&self.name, value) } else { record.set_attribute(&self.name, value) }
    }

    pub(super) fn read(&self, value: Value) -> Result<Value, String> {
        match &self.transform {
            Some(transform) => transform.read(&value),
            None => Ok(self.times.read(&value).unwrap_or(value)),
        }
    }

    pub(super) fn to_wire(&self, layout: &Layout, value: &Value) -> Result<Value> {
        let Some(transform) = &self.transform else {
            return Ok(self.times.convert(value).unwrap_or_else(|| value.clone()));
        };
        let unfit = |problem| format!("the value of `{}.{}` cannot be written: {problem}", layout.name, self.name);
        transform.write(value).map_err(|problem| Error::unsupported(unfit(problem)))
    }
}

impl Relation {
    fn new(schema: &Schema, model: &ModelSchema, relation: &RelationshipSchema, dialect: &RestDialect) -> Self {
        let (name, settings, case) =
            (relation.name(), settings_of(model, relation.name(), dialect), dialect.common.naming.members);
        let exact = settings.key.or(relation.wire_name().map(str::to_owned));
        let is_polymorphic = relation.targets().len() > 1;
        let ids_key = match &exact {
            Some(exact) => exact.clone(),
            // The members of a polymorphic to-many are objects, so they go under the bare name.
            None if !dialect.id_suffixes || (is_polymorphic && relation.is_many()) => case.apply(name),
            None if relation.is_many() => case.apply(&format!("{}_ids", singular(relation))),
            None => case.apply(&format!("{name}_id")),
        };
        let key = exact.unwrap_or_else(|| case.apply(name));
        let words = Case::Snake.apply(&key);
        let type_key = case.apply(&format!("{}_type", words.strip_suffix("_id").unwrap_or(&words)));

        let is_saved_there = |(target, inverse): (&ModelSchema, Option<&RelationshipSchema>)| {
            inverse.is_some_and(|inverse| {
                let theirs = settings_of(target, inverse.name(), dialect);
                let is_written = !inverse.is_read_only() && !theirs.is_never_sent;
                !inverse.is_many() && is_written && theirs.saved != Some(Saved::ByInverse)
            })
        };
        let is_one_to_many = relation.is_many() && schema.related(relation).all(is_saved_there);
        let usual = match is_one_to_many {
            true => Saved::ByInverse,
            false if dialect.hyperlinks => Saved::Urls,
            false => Saved::Ids,
        };
        let nests = settings.saved == Some(Saved::NestedAttributes);
        let saved = match settings.saved {
            _ if nests && relation.targets().iter().all(|target| dialect.has_url(target)) => usual,
            _ if nests => Saved::Embedded,
            saved => saved.unwrap_or(usual),
        };
        Self {
            name: name.clone(),
            nested_key: nests.then(|| case.apply(&format!("{words}_attributes"))),
            key,
            ids_key,
            type_key: (is_polymorphic && !relation.is_many()).then_some(type_key),
            is_many: relation.is_many(),
            targets: relation.targets().to_vec(),
            inverse: relation.inverse().map(Name::from),
            saved,
            is_sent: !settings.is_never_sent,
        }
    }

    pub(crate) fn is_polymorphic(&self) -> bool {
        self.targets.len() > 1
    }

    /// Whether its records can be written inside their holder.
    pub(crate) fn embeds(&self) -> bool {
        self.saved == Saved::Embedded || self.nested_key.is_some()
    }
}

fn singular(relation: &RelationshipSchema) -> String {
    let words = Case::Snake.apply(relation.name());
    let (start, last) = words.split_at(words.rfind('_').map_or(0, |underscore| underscore + 1));
    format!("{start}{}", singular_of(last, relation.targets().iter().filter_map(|model| model.rsplit('_').next())))
}
