//! One kind of record, in the forms in which it is read and written.

use std::collections::{BTreeMap, BTreeSet};

use super::Collection;
use crate::generate::document::Node;

#[derive(Clone)]
pub struct Resource<'a> {
    /// In snake case.
    pub name: String,
    /// JSON:API's `type`, or the tag of a subtype in REST.
    pub wire_type: Option<String>,
    /// What it and the other subtypes in its list are called together.
    pub family: Option<String>,
    /// It stands for several subtypes, whose tags clash with others.
    pub is_merged: bool,
    pub collection: Collection<'a>,
    /// As its own URL gives it, and then as its list does. There is at least one.
    pub reads: Vec<Form<'a>>,
    pub create: Option<Form<'a>>,
    pub update: Option<Form<'a>>,
    pub keys: Keys<'a>,
}

/// Where things stand in a REST document.
#[derive(Default, Clone)]
pub struct Keys<'a> {
    /// `None` if a record has its id only in its URL.
    pub id: Option<&'a str>,
    pub subtype: Option<&'a str>,
    pub around_list: Option<&'a str>,
    pub around_record: Option<&'a str>,
    pub around_request: Option<&'a str>,
}

/// One schema of a record.
#[derive(Clone)]
pub struct Form<'a> {
    pub record: Node<'a>,
    pub members: BTreeMap<&'a str, FormMember<'a>>,
}

#[derive(Clone)]
pub struct FormMember<'a> {
    pub schema: Node<'a>,
    pub is_required: bool,
    /// It is among JSON:API's `relationships`.
    pub is_relationship: bool,
}

/// What all the forms say of one member.
pub struct Member<'a> {
    pub name: &'a str,
    pub read: Option<Node<'a>>,
    pub write: Option<Node<'a>>,
    pub access: Access,
    /// Every record has a value, and a new one must be given it.
    pub is_required: bool,
    pub is_relationship: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Writable,
    CreateOnly,
    ReadOnly,
}

impl<'a> Form<'a> {
    pub fn rest(record: Node<'a>) -> Self {
        Self { members: members_of(&record, false).collect(), record }
    }

    pub fn jsonapi(record: Node<'a>) -> Self {
        let (attributes, relationships) = (record.property("attributes"), record.property("relationships"));
        Self { members: members_of(&attributes, false).chain(members_of(&relationships, true)).collect(), record }
    }

    /// One form that takes whatever any of these does.
    pub fn any_of(forms: impl IntoIterator<Item = Self>) -> Option<Self> {
        forms.into_iter().reduce(|mut all, form| {
            for (name, member) in &mut all.members {
                member.is_required &= form.members.get(name).is_some_and(|other| other.is_required);
            }
            for (name, member) in form.members {
                all.members.entry(name).or_insert(FormMember { is_required: false, ..member });
            }
            all
        })
    }

    fn member(&self, name: &str, unless: &str) -> Option<&FormMember<'a>> {
        self.members.get(name).filter(|member| !member.schema.is(unless))
    }
}

fn members_of<'a>(
    object: &Node<'a>,
    is_relationship: bool,
) -> impl Iterator<Item = (&'a str, FormMember<'a>)> + use<'a> {
    let required = object.required();
    let member =
        move |(name, schema)| (name, FormMember { schema, is_required: required.contains(name), is_relationship });
    object.properties().into_iter().map(member)
}

impl<'a> Member<'a> {
    /// The form that is read, if there is one.
    pub fn schema(&self) -> &Node<'a> {
        self.read.as_ref().or(self.write.as_ref()).expect("a member is in some form")
    }

    pub fn description(&self) -> &'a str {
        self.read.iter().chain(&self.write).find_map(Node::own_description).unwrap_or_default()
    }
}

impl<'a> Resource<'a> {
    pub fn members(&self) -> BTreeMap<&'a str, Member<'a>> {
        let forms = self.reads.iter().chain(&self.create).chain(&self.update);
        let names = BTreeSet::from_iter(forms.flat_map(|form| form.members.keys().copied()));
        names.into_iter().filter_map(|name| Some((name, self.member(name)?))).collect()
    }

    fn member(&self, name: &'a str) -> Option<Member<'a>> {
        let reads = Vec::from_iter(self.reads.iter().map(|form| form.member(name, "writeOnly")));
        let [create, update] = [&self.create, &self.update].map(|form| form.as_ref()?.member(name, "readOnly"));
        let (read, write) = (reads.iter().flatten().next().copied(), create.or(update));
        let has_value = |member: &Option<&FormMember<'_>>| member.is_some_and(|member| !member.schema.is_nullable());
        let is_always_read = reads.iter().all(|read| has_value(read) && read.is_some_and(|read| read.is_required));
        Some(Member {
            name,
            is_relationship: read.or(write)?.is_relationship,
            read: read.map(|member| member.schema.clone()),
            write: write.map(|member| member.schema.clone()),
            access: match (create, update) {
                (None, None) => Access::ReadOnly,
                (Some(_), None) => Access::CreateOnly,
                (_, Some(_)) => Access::Writable,
            },
            is_required: match &self.create {
                Some(_) => reads.iter().all(has_value) && has_value(&create) && create.is_some_and(|it| it.is_required),
                None => is_always_read && update.is_some(),
            },
        })
    }

    /// The schema of the id, as it is read.
    pub fn id(&self) -> Node<'a> {
        self.reads[0].record.property(self.keys.id.unwrap_or("id"))
    }
}
