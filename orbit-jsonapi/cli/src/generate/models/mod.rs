//! The structs for an API's resources: their names, fields and types.

mod attributes;
mod inverses;
mod links;
mod targets;
mod values;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};
use proc_macro2::Ident;

pub use attributes::Attribute;
pub use links::{IdForm, Link};
pub use values::Kind;

use super::api::{Api, Protocol, Resource};
use super::names::{Case, Scope, plain, singular, snake};
use super::notes::Notes;
use targets::Targets;
use values::{ValueType, ValueTypes};

pub struct Models<'a> {
    /// One for each resource, in the same order.
    pub all: Vec<Model<'a>>,
    /// The enums of several models, by the positions of those.
    pub enums: BTreeMap<Vec<usize>, Ident>,
    /// The structs and enums of attributes.
    pub values: Vec<ValueType>,
    pub case: Case,
    /// Whether a to-one's id is under `sun_id`, unless it is renamed.
    pub has_id_suffixes: bool,
}

pub struct Model<'a> {
    pub resource: &'a Resource<'a>,
    pub ident: Ident,
    /// Its name in the schema.
    pub name: String,
    pub attributes: Vec<Field<Attribute>>,
    pub relationships: Vec<Field<Relationship>>,
}

pub struct Field<T> {
    pub name: String,
    /// What the server calls it, in a query too.
    pub wire: String,
    pub docs: String,
    pub details: T,
}

pub struct Relationship {
    pub link: Link,
    pub inverse: Option<String>,
}

impl Model<'_> {
    /// As the dialect's settings and the notes name a field.
    pub fn qualified(&self, field: &str) -> String {
        format!("{}.{field}", self.name)
    }
}

impl<'a> Models<'a> {
    pub fn new(api: &'a Api<'a>, notes: &mut Notes) -> Self {
        let forms = api.resources.iter().flat_map(|resource| resource.reads.iter().chain(&resource.create));
        let case = match api.protocol {
            Protocol::Drupal => Case::Snake,
            _ => Case::of(forms.flat_map(|form| form.members.keys().copied())),
        };
        let (targets, mut scope) = (Targets::new(api), Scope::of_types());
        let idents = model_names(api, &mut scope);
        let mut types = ValueTypes::new(scope, &targets, api.protocol == Protocol::Drupal);
        let model = |(resource, ident)| Model::new(resource, ident, api.protocol, case, &targets, &mut types, notes);
        let mut all = Vec::from_iter(api.resources.iter().zip(idents).map(model));
        inverses::pair(&mut all, notes);
        if api.protocol == Protocol::Rest {
            inverses::list_children(&mut all);
        }
        let (mut scope, values) = types.finish();
        let enums = enums_of(&all, &mut scope);
        let has_id_suffixes = all.iter().flat_map(|model| &model.relationships).any(|it| it.details.link.is_suffixed);
        Self { all, enums, values, case, has_id_suffixes }
    }

    pub fn by_name(&self) -> Vec<&Model<'a>> {
        let mut sorted = Vec::from_iter(&self.all);
        sorted.sort_by_key(|model| &model.name);
        sorted
    }
}

impl<'a> Model<'a> {
    fn new(
        resource: &'a Resource<'a>,
        ident: Ident,
        protocol: Protocol,
        case: Case,
        targets: &Targets<'_>,
        types: &mut ValueTypes<'_>,
        notes: &mut Notes,
    ) -> Self {
        let name = snake(&ident.to_string());
        let (mut scope, mut members) = (Scope::without(["id"]), resource.members());
        if let Some(key) = resource.keys.id.filter(|key| *key != "id" && members.contains_key("id")) {
            notes.add("Left out, as another member is the id that stands in URLs:", format!("{name}.id (for `{key}`)"));
        }
        if resource.is_merged {
            let path = format!("/{}", resource.collection.path);
            notes.add("Given one model for all subtypes, as their tags clash with others:", path);
        }
        if members.remove("").is_some() {
            notes.add("These models have a member with no name, which is left out:", &name);
        }
        let is_a_field = |key: &&str| ![Some("id"), resource.keys.id, resource.keys.subtype].contains(&Some(*key));
        members.retain(|key, _| is_a_field(key));

        let links = links::take_links(resource, &name, protocol, case, targets, &mut members, notes);
        // A name that needs no change has the first choice.
        let keys = members.keys().copied().chain(links.iter().map(|link| link.name.as_str()));
        let mut keys = Vec::from_iter(keys.enumerate());
        keys.sort_by_key(|(_, key)| (snake(key) != *key, case.apply(&snake(key)) != *key));
        let names = BTreeMap::from_iter(keys.into_iter().map(|(position, key)| (position, scope.field_name(key))));
        let mut names = names.into_values();

        let mut attributes = Vec::new();
        for (member, field) in members.values().zip(&mut names) {
            let details = Attribute::new(member, &name, &field, protocol, types, notes);
            attributes.push(Field {
                name: field,
                wire: member.name.into(),
                docs: member.description().into(),
                details,
            });
        }
        let relationship = |(Field { wire, docs, details, .. }, name): (Field<Link>, String)| {
            // A name that had to change no longer spells the key.
            let is_suffixed = details.is_suffixed && case.apply(&name) == wire;
            let wire = if details.is_suffixed && !is_suffixed { details.key.clone() } else { wire };
            Field { name, wire, docs, details: Relationship { link: Link { is_suffixed, ..details }, inverse: None } }
        };
        let relationships = links.into_iter().zip(names).map(relationship).collect();
        Self { resource, ident, name, attributes, relationships }
    }
}

/// Resources of one name are told apart by their paths, as `DcimInterface` is from `VirtualizationInterface`.
fn model_names(api: &Api<'_>, scope: &mut Scope) -> Vec<Ident> {
    let mut counts = BTreeMap::<&str, usize>::new();
    api.resources.iter().for_each(|resource| *counts.entry(&resource.name).or_default() += 1);
    let name = |resource: &Resource<'_>| {
        let mut above = resource.collection.path.rsplit('/').map(singular).filter(|segment| !segment.is_empty());
        match above.find(|segment| *segment != resource.name).filter(|_| counts[&*resource.name] > 1) {
            Some(segment) if segment.contains(&resource.name) => scope.model_name(&segment),
            Some(segment) => scope.model_name(&format!("{segment}_{}", resource.name)),
            None => scope.model_name(&resource.name),
        }
    };
    api.resources.iter().map(name).collect()
}

/// An enum for each family of subtypes, and for each other set of models that a relationship may hold.
fn enums_of(models: &[Model<'_>], scope: &mut Scope) -> BTreeMap<Vec<usize>, Ident> {
    let mut families = BTreeMap::<&str, Vec<usize>>::new();
    for (position, model) in models.iter().enumerate() {
        model.resource.family.iter().for_each(|family| families.entry(family).or_default().push(position));
    }
    let held = models.iter().flat_map(|model| {
        let name = |field: &Field<_>| format!("{}_{}", model.name, singular(&field.name));
        model.relationships.iter().map(move |field| (name(field), field.details.link.targets.clone()))
    });
    let mut enums = BTreeMap::new();
    for (name, members) in families.into_iter().map(|(name, members)| (name.to_owned(), members)).chain(held) {
        if members.len() > 1 {
            enums.entry(members).or_insert_with(|| scope.type_name(&name, "Kind"));
        }
    }
    enums
}

/// The positions of the resources with these names, and of all that they lead to.
pub fn select(api: &Api<'_>, wanted: &[String]) -> Result<BTreeSet<usize>> {
    let models = Models::new(api, &mut Notes::default()).all;
    let mut pending = Vec::new();
    for word in wanted {
        let is_called = |name: &str| plain(name) == plain(word);
        let by_name =
            |model: &Model<'_>| is_called(&model.name) || model.resource.family.as_deref().is_some_and(is_called);
        let by_wire = |model: &Model<'_>| {
            model.resource.wire_type.as_deref().is_some_and(is_called)
                || is_called(model.resource.collection.last_segment())
        };
        let found =
            |test: &dyn Fn(&Model<'_>) -> bool| Vec::from_iter((0..models.len()).filter(|it| test(&models[*it])));
        let Some(found) = [found(&by_name), found(&by_wire)].into_iter().find(|found| !found.is_empty()) else {
            let nearest = models.iter().min_by_key(|model| strsim::levenshtein(&plain(&model.name), &plain(word)));
            bail!("the document has no model `{word}`; the nearest is `{}`", nearest.map_or("", |model| &model.name));
        };
        pending.extend(found);
    }
    let mut kept = BTreeSet::new();
    while let Some(position) = pending.pop() {
        if kept.insert(position) {
            let links = models[position].relationships.iter().map(|field| &field.details.link);
            // A record needs its parent, and a parent does not need the records below it.
            pending.extend(links.filter(|link| link.is_in_documents || !link.is_many).flat_map(|link| &link.targets));
        }
    }
    Ok(kept)
}
