//! A document's paths, as collections and the records in them.

use std::collections::{BTreeMap, HashSet};

use serde_json::Value;

use super::{Operation, Resource};
use crate::generate::commonest;
use crate::generate::document::{Node, follow};
use crate::generate::notes::Notes;

/// What stands for a parameter in a path, whatever the document calls it.
pub const SLOT: &str = "{}";
const SUFFIXES: [&str; 2] = ["/", ".json"];

/// A path such as `planets`, with the operations on it and on `planets/{id}`.
#[derive(Clone, Default)]
pub struct Collection<'a> {
    /// Such as `boards/{}/cards`.
    pub path: String,
    /// What stands before the id in a record's path, if that is not `path`.
    pub record_path: Option<String>,
    /// What the list's path and a record's end in, if the document has that path.
    pub suffixes: [Option<&'static str>; 2],
    pub id_parameter: &'a str,
    pub list: Option<Operation<'a>>,
    pub create: Option<Operation<'a>>,
    pub read: Option<Operation<'a>>,
    pub patch: Option<Operation<'a>>,
    pub put: Option<Operation<'a>>,
    /// The paths below a record, such as `relationships/moons`.
    pub below: BTreeMap<String, Below<'a>>,
}

#[derive(Clone)]
pub struct Below<'a> {
    is_writable: bool,
    pub answer: Option<Node<'a>>,
}

impl<'a> Collection<'a> {
    pub fn answers(&self) -> impl Iterator<Item = &Node<'a>> {
        [&self.read, &self.list].into_iter().filter_map(|operation| operation.as_ref()?.answer.as_ref())
    }

    pub fn update(&self) -> Option<&Operation<'a>> {
        self.patch.as_ref().or(self.put.as_ref())
    }

    pub fn has_writable_endpoint(&self, relationship: &str) -> bool {
        self.below.get(&format!("relationships/{relationship}")).is_some_and(|endpoint| endpoint.is_writable)
    }

    /// What stands before the outermost collection in its path, such as `api/shop`.
    pub fn folder(&self) -> &str {
        let outermost = self.path.split(SLOT).next().unwrap_or_default().trim_end_matches('/');
        outermost.rsplit_once('/').map_or("", |(folder, _)| folder)
    }

    pub fn last_segment(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }

    /// What stands before the id in a record's path.
    pub fn above_records(&self) -> &str {
        self.record_path.as_deref().unwrap_or(&self.path)
    }

    /// The path of the collection that holds its parent.
    pub fn parent_path(&self) -> Option<&str> {
        self.path.rsplit_once(SLOT).map(|(above, _)| above.trim_end_matches('/'))
    }
}

/// A path in the form of [`Collection::path`], its suffix, and the name of the parameter that it ends in.
fn normalize<'a>(path: &'a str, prefix: &str) -> Option<(String, &'static str, Option<&'a str>)> {
    let suffix = SUFFIXES.into_iter().find(|suffix| path.ends_with(suffix)).unwrap_or_default();
    let segments = Vec::from_iter(path[..path.len() - suffix.len()].trim_start_matches('/').split('/'));
    let slot =
        |segment: &'_ str| segment.starts_with('{') && segment.ends_with('}') && segment.matches('{').count() == 1;
    if segments.iter().any(|segment| !slot(segment) && (segment.contains(['{', '}', '?', '#']) || segment.is_empty())) {
        return None;
    }
    let id = segments.last().filter(|last| slot(last)).map(|last| last.trim_matches(['{', '}']));
    let above = &segments[..segments.len() - usize::from(id.is_some())];
    let path = Vec::from_iter(above.iter().map(|segment| if slot(segment) { SLOT } else { segment })).join("/");
    let path = path.strip_prefix(prefix).filter(|path| !path.is_empty() && !path.ends_with(SLOT))?;
    Some((path.to_owned(), suffix, id))
}

fn path_items(document: &Value) -> impl Iterator<Item = (&str, &Value)> {
    let paths = document["paths"].as_object().into_iter().flatten();
    BTreeMap::from_iter(paths.map(|(path, item)| (path.as_str(), follow(document, item)))).into_iter()
}

/// The likeliest home of a resource comes first: one with a URL for each record, and with the fewest slots.
pub fn collections<'a>(document: &'a Value, prefix: &str) -> Vec<Collection<'a>> {
    let mut all = BTreeMap::<String, Collection<'_>>::new();
    for (written, item) in path_items(document) {
        let Some((path, suffix, id)) = normalize(written, prefix) else { continue };
        let operation = |method| Operation::read(document, item, method);
        if let Some((owner, below)) = path.rsplit_once(&format!("/{SLOT}/")).filter(|_| id.is_none()) {
            let is_writable = ["post", "patch"].iter().any(|method| item.get(method).is_some());
            let answer = operation("get").and_then(|read| read.answer);
            all.entry(owner.to_owned()).or_default().below.insert(below.to_owned(), Below { is_writable, answer });
        }
        let collection = all.entry(path).or_default();
        match id {
            Some(id) => {
                collection.id_parameter = id;
                (collection.read, collection.patch, collection.put) =
                    (operation("get"), operation("patch"), operation("put"));
            }
            None => (collection.list, collection.create) = (operation("get"), operation("post")),
        }
        collection.suffixes[usize::from(id.is_some())] = Some(suffix);
    }
    let mut all = Vec::from_iter(all.into_iter().map(|(path, collection)| Collection { path, ..collection }));
    all.sort_by_key(|it| {
        (it.read.is_none(), it.path.matches(SLOT).count(), it.list.is_none(), it.path.matches('/').count())
    });
    all
}

/// If every resource lies below a slot that is no record, such as a tenant, the commonest path to such a slot.
pub fn common_scope(resources: &[Resource<'_>]) -> Option<String> {
    let paths = || resources.iter().map(|resource| &resource.collection.path);
    let slots = paths().map(|path| path.matches(SLOT).count()).min()?.checked_sub(1)?;
    commonest(paths().filter_map(|path| Some(format!("{}{SLOT}/", &path[..path.match_indices(SLOT).nth(slots)?.0]))))
}

/// Leaves out the nested resources whose slots no record's id can fill.
pub fn with_parents<'a>(mut resources: Vec<Resource<'a>>, notes: &mut Notes) -> Vec<Resource<'a>> {
    resources.sort_by_key(|resource| resource.collection.path.matches(SLOT).count());
    let mut parents = HashSet::new();
    resources.retain(|resource| {
        let collection = &resource.collection;
        let is_reachable = collection.parent_path().is_none_or(|parent| parents.contains(parent));
        if !is_reachable {
            notes
                .add("Left out, as a parameter in the path is not the id of a model:", format!("/{}", collection.path));
        } else if resource.family.is_none() {
            parents.insert(collection.above_records().to_owned());
        }
        is_reachable
    });
    resources
}

pub fn note_unused(document: &Value, prefix: &str, resources: &[Resource<'_>], notes: &mut Notes) {
    let mut used = HashSet::new();
    for Resource { collection, reads, .. } in resources {
        let records = collection.above_records();
        used.extend([collection.path.clone(), records.to_owned()]);
        for (name, _) in reads.iter().flat_map(|form| &form.members).filter(|(_, member)| member.is_relationship) {
            used.extend(["", "relationships/"].map(|between| format!("{records}/{SLOT}/{between}{name}")));
        }
    }
    let is_unused = |path: &&str| normalize(path, prefix).is_none_or(|(path, ..)| !used.contains(&path));
    for path in path_items(document).map(|(path, _)| path).filter(is_unused) {
        notes.add("Left out, as these paths are no model's list or record. `store.call` reaches them:", path);
    }
}
