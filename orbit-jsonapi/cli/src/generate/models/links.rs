//! Which members are relationships, and which models they hold.

use std::collections::{BTreeMap, BTreeSet};

use super::Field;
use super::targets::Targets;
use crate::generate::api::{Access, Member, Protocol, Resource, types_in};
use crate::generate::document::{Node, Shape};
use crate::generate::names::{Case, plural, singular, snake};
use crate::generate::notes::Notes;

#[derive(Clone)]
pub struct Link {
    /// The positions of the models that it may hold.
    pub targets: Vec<usize>,
    pub is_many: bool,
    pub is_read_only: bool,
    /// The member that has its ids.
    pub key: String,
    /// That is `sun_id`, for the relationship `sun`.
    pub is_suffixed: bool,
    pub written_as: IdForm,
    /// Its records come inside their holder, without some of their members.
    pub holds_summaries: bool,
    /// Its record fills the last slot in the model's path.
    pub is_parent: bool,
    /// If not, only a path shows it.
    pub is_in_documents: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum IdForm {
    Text,
    Number,
    Url,
}

impl Link {
    pub fn new(targets: Vec<usize>, is_many: bool, key: &str) -> Self {
        Self {
            targets,
            is_many,
            is_read_only: false,
            key: key.to_owned(),
            is_suffixed: false,
            written_as: IdForm::Text,
            holds_summaries: false,
            is_parent: false,
            is_in_documents: true,
        }
    }
}

/// Takes the members that are relationships out of `members`. A field's name is the one that it would like.
pub fn take_links<'a>(
    resource: &Resource<'a>,
    model: &str,
    protocol: Protocol,
    case: Case,
    targets: &Targets<'_>,
    members: &mut BTreeMap<&'a str, Member<'a>>,
    notes: &mut Notes,
) -> Vec<Field<Link>> {
    let mut note = |reason: &str, member: &str| notes.add(reason, format!("{model}.{member}"));
    let mut links = Vec::new();
    if protocol == Protocol::Rest {
        // Embedded records come first, and take the member that has their ids with them.
        for is_embedded in [true, false] {
            for key in Vec::from_iter(members.keys().copied()) {
                let found = members.get(key).and_then(|member| match is_embedded {
                    true => embedded(member, members, case, targets, &mut note),
                    false => by_name(member, resource, members, case, targets, &mut note),
                });
                if let Some(field) = found {
                    members.remove(key);
                    members.remove(&*field.details.key);
                    links.push(field);
                }
            }
        }
    } else {
        links.extend(
            members.values().filter(|it| it.is_relationship).flat_map(|it| declared(it, resource, targets, &mut note)),
        );
        members.retain(|_, member| !member.is_relationship);
    }
    links.sort_by(|a, b| a.name.cmp(&b.name));
    if let Some(parent) = resource.collection.parent_path().and_then(|path| targets.at(path)) {
        let name = &targets.resources[parent].name;
        mark_parent(&mut links, parent, name, case, |wire| members.contains_key(wire));
    }
    links
}

type Note<'n> = dyn FnMut(&str, &str) + 'n;

fn field(name: &str, member: &Member<'_>, details: Link) -> Field<Link> {
    let wire = if details.is_suffixed { name } else { &details.key };
    Field { name: name.to_owned(), wire: wire.to_owned(), docs: member.description().to_owned(), details }
}

/// A relationship of JSON:API's.
fn declared(
    member: &Member<'_>,
    owner: &Resource<'_>,
    targets: &Targets<'_>,
    note: &mut Note<'_>,
) -> Option<Field<Link>> {
    let related = owner.collection.below.get(member.name).and_then(|url| url.answer.as_ref());
    let mut forms = member.read.iter().chain(&member.write).chain(related).map(|schema| schema.property("data"));
    let Some(data) = forms.find(|data| !types_in(&data.one_or_each()).is_empty()) else {
        note("Left out, as the document does not say which type these relationships hold:", member.name);
        return None;
    };
    let types = types_in(&data.one_or_each());
    let held = BTreeSet::from_iter(types.iter().filter_map(|name| targets.of_type(name)));
    if held.is_empty() {
        note("Left out, as no model has the type that these relationships hold:", member.name);
        return None;
    }
    let has_endpoint = owner.collection.has_writable_endpoint(member.name);
    let link = Link::new(held.into_iter().collect(), data.shape() == Shape::Array, member.name);
    Some(field(member.name, member, Link { is_read_only: member.access == Access::ReadOnly && !has_endpoint, ..link }))
}

/// A member that has other models' records in it. They may be written under a key such as `sun_id`.
fn embedded(
    member: &Member<'_>,
    members: &BTreeMap<&str, Member<'_>>,
    case: Case,
    targets: &Targets<'_>,
    note: &mut Note<'_>,
) -> Option<Field<Link>> {
    let read = member.read.as_ref()?;
    let (is_many, forms) = (read.shape() == Shape::Array, read.one_or_each().forms());
    let held = BTreeSet::from_iter(forms.iter().map(|form| targets.shown_by(form)).collect::<Option<Vec<_>>>()?);
    let (first, name) = (*held.first()?, snake(member.name));
    if held.len() > 1 && held.iter().any(|target| targets.resources[*target].keys.subtype.is_none()) {
        return None;
    }
    let suffixed = if is_many { name.strip_suffix('s').map(|one| format!("{one}_ids")) } else { Some(name + "_id") };
    let ids = suffixed.and_then(|key| members.get(&*case.apply(&key))).filter(|_| held.len() == 1).unwrap_or(member);
    let written = ids.write.as_ref().map(Node::one_or_each);
    let written_as =
        written.as_ref().and_then(|schema| id_form(schema, &targets.resources[first], ids.name != member.name));
    if written.is_some_and(|schema| schema.shape() == Shape::Object) {
        note("Assumed to take ids, though the document shows only objects in a write:", member.name);
    }
    let whole = &targets.resources[first].reads[0].members;
    let link = Link {
        is_read_only: ids.access == Access::ReadOnly,
        is_suffixed: ids.name != member.name,
        written_as: written_as.unwrap_or(IdForm::Text),
        holds_summaries: whole.keys().any(|key| !forms[0].has(key)),
        ..Link::new(held.into_iter().collect(), is_many, ids.name)
    };
    Some(field(member.name, member, link))
}

/// A member that is named after a model, and has the type of its id or is a URL.
fn by_name(
    member: &Member<'_>,
    owner: &Resource<'_>,
    members: &BTreeMap<&str, Member<'_>>,
    case: Case,
    targets: &Targets<'_>,
    note: &mut Note<'_>,
) -> Option<Field<Link>> {
    let (words, is_many) = (snake(member.name), member.schema().shape() == Shape::Array);
    let stem = words.strip_suffix(if is_many { "_ids" } else { "_id" });
    let one = stem.map_or_else(|| if is_many { singular(&words) } else { words.clone() }, str::to_owned);
    // Beside `owner_type`, an `owner_id` may be any model's.
    let is_generic = members.contains_key(&*case.apply(&format!("{one}_type"))) && stem.is_some();
    // A `tunnel_id` in a tunnel is a number of its own.
    let is_own = format!("_{}", owner.name).ends_with(&format!("_{one}"));
    let form = |target: usize| {
        Some((target, id_form(&member.schema().one_or_each(), &targets.resources[target], stem.is_some())?))
    };
    let found = targets.called(&one).and_then(form);
    // In another part of a large API, the same word may mean something else.
    let is_near = |target: usize| targets.resources[target].collection.folder() == owner.collection.folder();
    let is_likely = |(target, _): &(usize, IdForm)| !is_generic && !is_own && (stem.is_some() || is_near(*target));
    let Some((target, written_as)) = found.filter(is_likely) else {
        if stem.is_some() || found.is_some() {
            note("Kept as attributes, as the document does not say which model's ids they hold:", member.name);
        }
        return None;
    };
    note("Taken for relationships by their names, as the document shows only ids or URLs:", member.name);
    let name =
        stem.map_or_else(|| member.name.to_owned(), |one| case.apply(&if is_many { plural(one) } else { one.into() }));
    let name = if members.contains_key(&*name) { member.name.to_owned() } else { name };
    let link = Link {
        is_read_only: member.access == Access::ReadOnly,
        is_suffixed: !is_many && name != member.name && case.apply(&words) == member.name,
        written_as,
        ..Link::new(vec![target], is_many, member.name)
    };
    Some(field(&name, member, link))
}

/// A nested model needs a to-one for its parent, which a new record must be given.
fn mark_parent(links: &mut Vec<Field<Link>>, parent: usize, name: &str, case: Case, is_taken: impl Fn(&str) -> bool) {
    let is_it = |field: &&mut Field<Link>| {
        !field.details.is_many && field.details.targets == [parent] && name.ends_with(&snake(&field.name))
    };
    if let Some(Field { details, .. }) = links.iter_mut().find(is_it) {
        details.is_in_documents = !std::mem::take(&mut details.is_read_only);
        details.is_parent = true;
        return;
    }
    let is_free = |wire: &String| !is_taken(wire) && links.iter().all(|other| other.wire != *wire);
    let mut names = (0..).map(|more| case.apply(&format!("{}{name}", "parent_".repeat(more))));
    let wire = names.find(is_free).unwrap_or_default();
    let details = Link { is_parent: true, is_in_documents: false, ..Link::new(vec![parent], false, &wire) };
    links.push(Field { name: wire.clone(), wire, docs: "The record that it lies below.".into(), details });
}

/// How a member holds the id of a resource, if its type allows that.
fn id_form(schema: &Node<'_>, target: &Resource<'_>, is_suffixed: bool) -> Option<IdForm> {
    let id = target.id();
    let fits = |shape| [shape, Shape::Any].contains(&id.shape());
    schema.forms().iter().find_map(|form| match (form.shape(), form.text("format")) {
        (Shape::Text, Some("uri" | "uri-reference" | "iri-reference")) if !is_suffixed => Some(IdForm::Url),
        (Shape::Integer | Shape::Number, _) if fits(Shape::Integer) || fits(Shape::Number) => Some(IdForm::Number),
        (Shape::Text, format) if fits(Shape::Text) && (is_suffixed || format == Some("uuid")) => Some(IdForm::Text),
        _ => None,
    })
}
