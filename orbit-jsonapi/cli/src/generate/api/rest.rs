//! The resources of a plain REST server: what its lists and its URLs with an id give, if that has an id.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::resource::Keys;
use super::{Collection, Form, Operation, Resource};
use crate::generate::commonest;
use crate::generate::document::{Node, Shape};
use crate::generate::names::{resource_of, singular, snake};
use crate::generate::notes::Notes;

/// A schema, and the key under which it stands in its document.
type Unwrapped<'a> = (Option<&'a str>, Node<'a>);

pub fn resources<'a>(collections: &[Collection<'a>], notes: &mut Notes) -> Vec<Resource<'a>> {
    let (mut resources, mut names, mut schemas) = (Vec::new(), HashSet::new(), HashSet::new());
    for collection in collections {
        let (read, listed) = (record_in(collection), list_in(collection));
        let Some((_, record)) = read.as_ref().or(listed.as_ref()) else { continue };
        // A record that has a URL of its own is also in searches, and in the lists of its parents.
        let is_a_known_form = read.is_none() && record.name().is_some_and(|name| names.contains(&resource_of(name)));
        if is_a_known_form || schemas.contains(&record.identity()) {
            adopt_list(&mut resources, collection, record);
            continue;
        }
        if read.is_none() && collection.parent_path().is_some() && collection.create.is_none() {
            continue;
        }
        let found = resources_at(collection, true);
        if found.is_empty() {
            notes.add("Left out, as the records at these paths have no id:", format!("/{}", collection.path));
            continue;
        }
        for (_, record) in read.iter().chain(&listed) {
            names.extend(record.name().map(resource_of));
            schemas.insert(record.identity());
        }
        resources.extend(found);
    }
    merge_unclear_subtypes(resources)
}

/// Rails' shallow routes have a card at `/cards/1`, and list and create it at `/boards/1/cards`.
fn adopt_list<'a>(resources: &mut [Resource<'a>], list: &Collection<'a>, record: &Node<'a>) {
    let is_flat = |known: &Resource<'_>| known.family.is_none() && known.collection.parent_path().is_none();
    let is_a_model = |path| resources.iter().any(|known| is_flat(known) && known.collection.path == path);
    if list.read.is_some() || !list.parent_path().is_none_or(is_a_model) {
        return;
    }
    // Any other list, such as `/me/followers`, has only some of the records.
    let is_it = |known: &&mut Resource<'_>| {
        let own = &known.collection;
        is_flat(known)
            && (own.list.is_none() && own.create.is_none())
            && record.name().map(resource_of).as_ref() == Some(&known.name)
            && (own.folder(), singular(own.last_segment())) == (list.folder(), singular(list.last_segment()))
            && list.parent_path() != Some(&own.path)
    };
    let Some(known) = resources.iter_mut().find(is_it) else { return };
    let joined = Collection {
        path: list.path.clone(),
        record_path: Some(known.collection.path.clone()),
        suffixes: [list.suffixes[0], known.collection.suffixes[1]],
        list: list.list.clone(),
        create: list.create.clone(),
        ..known.collection.clone()
    };
    if let Some(whole) = resources_at(&joined, false).pop() {
        *known = whole;
    }
}

/// A dialect has one key for tags, and a tag must name one model. Subtypes that break either rule become one model.
fn merge_unclear_subtypes<'a>(resources: Vec<Resource<'a>>) -> Vec<Resource<'a>> {
    let words = |resource: &Resource<'_>| {
        BTreeSet::from_iter(resource.wire_type.iter().chain([&resource.name]).map(|it| singular(it)))
    };
    let mut counts = HashMap::<String, usize>::new();
    resources.iter().flat_map(words).for_each(|word| *counts.entry(word).or_default() += 1);
    let key = commonest(resources.iter().filter_map(|resource| resource.keys.subtype));
    let is_clear = |resource: &Resource<'_>| {
        resource.wire_type.iter().all(|tag| counts[&singular(tag)] == 1 && resource.keys.subtype == key)
    };
    let merged = |subtypes: &[Resource<'a>]| {
        if subtypes.iter().all(is_clear) {
            return subtypes.to_vec();
        }
        resources_at(&subtypes[0].collection, false).into_iter().map(|it| Resource { is_merged: true, ..it }).collect()
    };
    resources.chunk_by(|a, b| a.collection.path == b.collection.path).flat_map(merged).collect()
}

/// One resource, or with `by_tag` one for each tag if the records are of several schemas. None if they have no id.
fn resources_at<'a>(collection: &Collection<'a>, by_tag: bool) -> Vec<Resource<'a>> {
    let (read, listed) = (record_in(collection), list_in(collection));
    let records = Vec::from_iter(read.iter().chain(&listed).map(|(_, record)| record));
    let Some(first) = records.first() else { return Vec::new() };
    let name = first.name().map_or_else(|| singular(collection.last_segment()), resource_of);
    let (subtype, tags) = match first.tagged_forms().filter(|_| by_tag) {
        Some((key, forms)) => (Some(key), Vec::from_iter(forms.into_iter().map(Some))),
        None => (None, vec![None]),
    };
    let resource = |tagged: Option<(&'a str, Node<'a>)>| {
        let form = |schema: &Node<'a>| {
            let is_it = |(tag, _): &(&str, _)| tagged.as_ref().is_some_and(|(own, _)| own == tag);
            let own = schema.tagged_forms().and_then(|(_, forms)| forms.into_iter().find(is_it));
            let forms = own.map_or_else(|| schema.forms(), |(_, form)| vec![form]);
            Form::any_of(forms.into_iter().filter(|form| form.shape() == Shape::Object).map(Form::rest))
        };
        let reads = Vec::from_iter(records.iter().filter_map(|record| form(record)));
        let shown = reads.first()?;
        let [create, update] = [collection.create.as_ref(), collection.update()].map(|it| request_in(it?, shown));
        let id = id_key(&shown.record, collection, &name);
        let keys = Keys {
            id,
            subtype,
            around_list: listed.as_ref().and_then(|(key, _)| *key),
            around_record: read.as_ref().and_then(|(key, _)| *key),
            around_request: create.iter().chain(&update).find_map(|(key, _)| *key),
        };
        (id.is_some() || has_own_url(&shown.record, collection)).then(|| Resource {
            name: tagged.as_ref().map_or_else(|| name.clone(), |(tag, form)| resource_of(form.name().unwrap_or(tag))),
            wire_type: tagged.as_ref().map(|(tag, _)| (*tag).to_owned()),
            family: tagged.as_ref().map(|_| name.clone()),
            is_merged: false,
            collection: collection.clone(),
            create: create.and_then(|(_, schema)| form(&schema)),
            update: update.and_then(|(_, schema)| form(&schema)),
            reads: reads.clone(),
            keys,
        })
    };
    tags.into_iter().filter_map(resource).collect()
}

/// The member whose value stands in a record's URL.
fn id_key<'a>(record: &Node<'a>, collection: &Collection<'_>, name: &str) -> Option<&'a str> {
    let (parameter, own) = (snake(collection.id_parameter), format!("{name}_"));
    let bare = parameter.strip_prefix(&own).unwrap_or(&parameter);
    let usual = ["id", &format!("{own}id"), "uuid", "uid", "pk", "gid", "sid"];
    let mut members = record.properties();
    members.retain(|_, schema| !matches!(schema.shape(), Shape::Object | Shape::Array | Shape::Boolean));
    // In `/boards/{board_id}`, an own `id` comes before a `board_id`.
    let mut wanted = [bare, &parameter].into_iter().filter(|word| !word.is_empty()).chain(usual);
    wanted.find_map(|word| members.keys().copied().filter(|key| snake(key) == word).min_by_key(|key| key.len()))
}

fn has_own_url(record: &Node<'_>, collection: &Collection<'_>) -> bool {
    collection.read.is_some() && ["url", "self", "href", "@id", "resource_uri"].iter().any(|key| record.has(key))
}

fn record_in<'a>(collection: &Collection<'a>) -> Option<Unwrapped<'a>> {
    let answer = collection.read.as_ref()?.answer.clone().filter(|answer| answer.shape() == Shape::Object)?;
    let name = singular(collection.last_segment());
    let has_id = |schema: &Node<'_>| schema.forms().iter().all(|form| id_key(form, collection, &name).is_some());
    if has_id(&answer) || has_own_url(&answer, collection) {
        return Some((None, answer));
    }
    let mut inner = answer.properties();
    inner.retain(|_, schema| schema.shape() == Shape::Object && has_id(schema));
    Some(likeliest(inner, &name).unwrap_or((None, answer)))
}

fn list_in<'a>(collection: &Collection<'a>) -> Option<Unwrapped<'a>> {
    let answer = collection.list.as_ref()?.answer.as_ref()?;
    let holds_records =
        |schema: &Node<'_>| schema.shape() == Shape::Array && schema.one_or_each().shape() == Shape::Object;
    if holds_records(answer) {
        return Some((None, answer.one_or_each()));
    }
    let mut inner = answer.properties();
    inner.retain(|key, schema| holds_records(schema) && !answer.has("id") && !matches!(*key, "links" | "errors"));
    likeliest(inner, &snake(collection.last_segment())).map(|(key, list)| (key, list.one_or_each()))
}

/// The only one of these members, or the one that is called as records are.
fn likeliest<'a>(members: impl IntoIterator<Item = (&'a str, Node<'a>)>, name: &str) -> Option<Unwrapped<'a>> {
    let members = Vec::from_iter(members);
    let is_named_so = |key: &str| [name, "data", "results", "result", "items", "content"].contains(&&*snake(key));
    let is_alone = members.len() == 1;
    members.into_iter().find(|(key, _)| is_alone || is_named_so(key)).map(|(key, schema)| (Some(key), schema))
}

/// A request's record is under a key if the body has nothing else, and `shown` has no such member.
fn request_in<'a>(operation: &Operation<'a>, shown: &Form<'_>) -> Option<Unwrapped<'a>> {
    let body = operation.request.clone()?;
    let mut members = body.properties();
    match members.pop_first() {
        Some((key, inner))
            if members.is_empty() && inner.shape() == Shape::Object && !shown.members.contains_key(key) =>
        {
            Some((Some(key), inner))
        }
        _ => Some((None, body)),
    }
}
