//! Reading one object into a record, and the records that it embeds into theirs.

use std::borrow::Cow;

use orbit_core::record::{Name, Record, RecordId, Relationship, Value};
use serde_json::json;

use super::RestCodec;
use super::hyperlinks::{own_url, record_at, self_link, url_in};
use super::layout::{Attribute, Layout, Relation, Slot};
use crate::json::{MAX_MEMBERS, RecordBuffer, ScanResult, Scanner, UnknownMembers, lenient, too_many_members};
use crate::records::unload_empty;
use crate::rest::scoped_ids::{scoped_id, wire_id};
use crate::urls::{id_in_url, is_url};

pub(super) struct RecordReader<'c, 'de> {
    pub(super) codec: &'c RestCodec,
    /// Whether a key that is left out stands for an empty value.
    pub(super) fills_absent: bool,
    /// Each record comes after those that it embeds.
    pub(super) buffer: RecordBuffer,
    /// The records whose relationships are being read, the outermost first.
    pub(super) enclosing: Vec<RecordId>,
    /// The JSON of each gathered record, if that is wanted.
    pub(super) objects: Option<Vec<&'de str>>,
    /// The way to what is being read, for an error to name.
    pub(super) path: Vec<Step<'c>>,
    pub(super) unknown: UnknownMembers,
}

pub(super) enum Step<'c> {
    Key(Cow<'c, str>),
    Index(usize),
}

/// What the position of an object in the document says about it.
#[derive(Clone, Copy)]
pub(super) struct Container<'c> {
    /// The models that it may be of.
    pub(super) models: &'c [Name],
    /// The relationship that embeds it.
    pub(super) within: Option<&'c Relation>,
}

/// What a record's keys say about one relationship.
#[derive(Default)]
struct RawRelationship<'de> {
    /// Read last, since the type that an id needs may come after it.
    ids: Option<Scanner<'de>>,
    embedded: Option<Scanner<'de>>,
    member_type: Option<Cow<'de, str>>,
    href: Option<String>,
}

impl<'c, 'de> RecordReader<'c, 'de> {
    /// Reads the object that comes next. `model_name` is its type, if something outside it has said so.
    pub(super) fn object(
        &mut self,
        json: &mut Scanner<'de>,
        container: Container<'c>,
        model_name: Option<&str>,
    ) -> ScanResult<RecordId> {
        if json.peek() != Some(b'{') {
            return Err(json.mismatch("a record, which is an object"));
        }
        let type_key = &self.codec.dialect().type_key;
        let own_type = if self.may_differ(container.models) { self.text_under(*json, type_key)? } else { None };
        let model = self.model_of(json, container.models, own_type.as_deref().or(model_name))?;
        match self.codec.layouts().find(&model) {
            Some(layout) => self.record(json, layout, container.within),
            None => {
                let key = &self.codec.dialect().primary_key;
                let id = self.text_under(*json, key)?.ok_or_else(|| json.error(format_args!("it has no `{key}`")))?;
                json.skip()?;
                Ok(RecordId::new(model, &*id))
            }
        }
    }

    /// Whether records that stand where these models do may be of more than one.
    pub(super) fn may_differ(&self, models: &[Name]) -> bool {
        !matches!(models, [only] if self.codec.layouts().find(only).is_none_or(|layout| layout.siblings.is_empty()))
    }

    /// The text or number under a key of the object that comes next.
    pub(super) fn text_under(&self, mut json: Scanner<'de>, wanted: &str) -> ScanResult<Option<Cow<'de, str>>> {
        let mut found = None;
        json.object("an object", |json, key| {
            if key == wanted && matches!(json.peek(), Some(b'"' | b'-' | b'0'..=b'9')) {
                found = lenient::id(json)?;
                return Ok(());
            }
            json.skip()
        })?;
        Ok(found.filter(|text| !text.is_empty()))
    }

    /// A type that the schema lacks keeps its name, so that a link to it survives a write.
    fn model_of(&self, json: &Scanner<'de>, models: &[Name], given: Option<&str>) -> ScanResult<Name> {
        match (models, given) {
            ([only], _) if given.is_none() || !self.may_differ(models) => Ok(only.clone()),
            ([], None) => Err(json.error("it has no type, so its model must be named, as with `read_as`")),
            (_, None) => Err(json.error(format_args!("it may be any of `{}`, and has no type", models.join("`, `")))),
            (_, Some(word)) => match self.codec.layouts().called(word) {
                None => Ok(word.into()),
                Some(layout) if models.is_empty() || models.iter().any(|model| layout.is_listed_with(model)) => {
                    Ok(layout.name.clone())
                }
                Some(_) => Err(json.error(format_args!("its type is `{word}`, not `{}`", models.join("` or `")))),
            },
        }
    }

    fn record(
        &mut self,
        json: &mut Scanner<'de>,
        layout: &'c Layout,
        within: Option<&'c Relation>,
    ) -> ScanResult<RecordId> {
        let (mut start, mut record) = (*json, Record::new(RecordId::new("", "")));
        let mut raw = Vec::from_iter(layout.relations.iter().map(|_| RawRelationship::default()));
        let (mut id, mut has_content) = (None, within.is_none());
        json.object("a record, which is an object", |json, key| {
            let slot = layout.slot(key);
            has_content |= slot.map_or(key != self.codec.dialect().type_key, |slot| slot != Slot::Id);
            match slot {
                Some(Slot::Id) => id = lenient::id(json)?,
                Some(Slot::Attribute(position)) => read_attribute(json, &layout.attributes[position], &mut record)?,
                Some(Slot::Ids(position)) => raw[position].ids = Some(defer(json)?),
                Some(Slot::Embedded(position)) => raw[position].embedded = Some(defer(json)?),
                Some(Slot::MemberType(position)) => raw[position].member_type = lenient::id(json)?,
                Some(Slot::Links) => read_links(json, layout, &mut raw, &mut record)?,
                None => {
                    self.unknown.note(&layout.name, key);
                    json.skip()?;
                }
            }
            Ok(())
        })?;
        let (wire, id) = (self.codec.wire(), id.filter(|id| !id.is_empty()));
        let mut id = id.map(|id| id_in_url(wire, &layout.name, &id).map_or(id, Cow::Owned));
        if id.is_none() {
            id = own_url(wire, &layout.name, start)?.map(|(_, id)| id.into());
        }
        if let Some(id) = id.as_deref().filter(|_| layout.needs_link && record.links().is_none())
            && let Some(url) = self_link(wire, layout, id, start)?
        {
            record.set_links(json!({"self": url}));
        }
        let Some(id) = id else {
            let advice = match within {
                Some(_) => "an embedded object with no id belongs in an `#[attr]`",
                None => "check the dialect's `primary_key` and `root_keys`",
            };
            return Err(json.error(format_args!("the {} has no `{}` ({advice})", layout.name, layout.primary_key)));
        };
        has_content &= within.is_none() || !self.is_placeholder(&id);
        let id = self.identify(json, layout.name.clone(), &id, within)?;
        if !has_content {
            return Ok(id);
        }
        self.enclosing.push(id.clone());
        for (relation, raw) in layout.relations.iter().zip(raw) {
            // An embedded record belongs to its holder, even if it has no key for that.
            let leads_back = within.is_some_and(|outer| outer.inverse.as_ref() == Some(&relation.name));
            if let Some(relationship) = self.relationship(relation, raw, self.fills_absent && !leads_back)? {
                record.set_relationship(&relation.name, relationship);
            }
        }
        self.enclosing.pop();
        if self.fills_absent {
            fill_absent(layout, &mut record);
        }
        if self.codec.dialect().common.empty_unless_included {
            unload_empty(&mut record);
        }
        record.set_id(id.clone());
        self.unknown.end_record(&layout.name);
        if self.buffer.push(record)?
            && let Some(objects) = &mut self.objects
        {
            objects.push(start.raw()?.get());
        }
        Ok(id)
    }

    /// The record that an id names in `link` of the innermost enclosing record.
    fn identify(
        &self,
        json: &Scanner<'de>,
        model: Name,
        id: &str,
        relation: Option<&Relation>,
    ) -> ScanResult<RecordId> {
        let layouts = self.codec.layouts();
        if !layouts.is_scoped(&model) {
            return Ok(RecordId::new(model, id));
        }
        let outwards = || self.enclosing.iter().rev();
        let is_it = |outer: &&RecordId| model == outer.model() && outer.remote().is_some_and(|own| wire_id(own) == id);
        if let Some(outer) = outwards().skip(1).find(is_it).filter(|_| !relation.is_some_and(Relation::embeds)) {
            return Ok(outer.clone());
        }
        match outwards().find(|outer| layouts.embeds(outer.model(), &model)) {
            Some(holder) => Ok(RecordId::new(model, scoped_id(holder, id))),
            None => Err(json.error(format_args!(
                "the {model} `{id}` is outside any record that embeds it, where its id means nothing; \
                 if no two of them share an id, set the dialect's `unique_ids`"
            ))),
        }
    }

    fn relationship(
        &mut self,
        relation: &'c Relation,
        mut raw: RawRelationship<'de>,
        fills_absent: bool,
    ) -> ScanResult<Option<Relationship>> {
        let (mut members, url) = (None, raw.ids.or(raw.embedded).and_then(url_in));
        if let Some(url) = url.filter(|_| !self.has_ids_like_urls()) {
            match record_at(self.codec.wire(), &relation.targets, &url).filter(|_| !relation.is_many) {
                Some(held) if self.codec.layouts().find(held.model()).is_some_and(|layout| layout.needs_link) => {
                    return Ok(Some(Relationship::one(held).with_links(json!({"record": url}))));
                }
                Some(held) => members = Some(vec![held]),
                None => raw.href = Some(url),
            }
            raw.ids = None;
        }
        // Beside `sun_id`, text under `sun` is more likely a name than an id.
        let embedded = raw.embedded.filter(|json| holds_no_ids(*json));
        for (json, key) in [(embedded, &relation.key), (raw.ids, &relation.ids_key)] {
            if let Some(mut json) = json {
                self.path.push(Step::Key(key.into()));
                members = self.members(&mut json, relation, raw.member_type.as_deref())?.or(members);
                self.path.pop();
            }
        }
        if fills_absent && raw.href.is_none() {
            members.get_or_insert_default();
        }
        let relationship = members.map(|mut members: Vec<RecordId>| match relation.is_many {
            true => Relationship::many(members),
            false => Relationship::one(members.pop()),
        });
        Ok(match raw.href {
            Some(href) => Some(relationship.unwrap_or_default().with_links(json!({"related": href}))),
            None => relationship,
        })
    }

    /// Whether the record that is being read shows that this server's ids may start as URLs do, as paths of files do.
    fn has_ids_like_urls(&self) -> bool {
        self.enclosing.last().and_then(RecordId::remote).is_some_and(is_url)
    }

    fn is_placeholder(&self, id: &str) -> bool {
        self.codec.dialect().common.placeholder_ids.iter().any(|placeholder| placeholder == id)
    }

    /// `None` for a to-many that is null, which says nothing.
    fn members(
        &mut self,
        json: &mut Scanner<'de>,
        relation: &'c Relation,
        model_name: Option<&str>,
    ) -> ScanResult<Option<Vec<RecordId>>> {
        let mut members = Vec::new();
        match json.peek() {
            Some(b'n') if relation.is_many => {
                return Ok(self.codec.dialect().common.empty_unless_included.then_some(members));
            }
            Some(b'[') => {
                let mut index = 0;
                json.array(|json| {
                    if !relation.is_many {
                        return Err(json.error("it is a to-one, but holds an array"));
                    }
                    if members.len() == MAX_MEMBERS {
                        return Err(too_many_members());
                    }
                    self.path.push(Step::Index(index));
                    members.extend(self.member(json, relation, None)?);
                    self.path.pop();
                    index += 1;
                    Ok(())
                })?;
            }
            _ if relation.is_many => return Err(json.mismatch("an array of ids or records")),
            _ => members.extend(self.member(json, relation, model_name)?),
        }
        Ok(Some(members))
    }

    fn member(
        &mut self,
        json: &mut Scanner<'de>,
        relation: &'c Relation,
        model_name: Option<&str>,
    ) -> ScanResult<Option<RecordId>> {
        if json.peek() == Some(b'{') {
            let member =
                self.object(json, Container { models: &relation.targets, within: Some(relation) }, model_name)?;
            return Ok(Some(member).filter(|member| !member.remote().is_some_and(|id| self.is_placeholder(id))));
        }
        // Rails' forms send an empty text for no record, and some servers keep it.
        let Some(id) = lenient::id(json)?.filter(|id| !id.is_empty() && !self.is_placeholder(id)) else {
            return Ok(None);
        };
        if is_url(&id)
            && let Some(held) = record_at(self.codec.wire(), &relation.targets, &id)
        {
            return Ok(Some(held));
        }
        self.identify(json, self.model_of(json, &relation.targets, model_name)?, &id, Some(relation)).map(Some)
    }
}

/// Skips a value, and gives a scanner that stands before it.
fn defer<'de>(json: &mut Scanner<'de>) -> ScanResult<Scanner<'de>> {
    let before = *json;
    json.skip()?;
    Ok(before)
}

fn holds_no_ids(mut json: Scanner<'_>) -> bool {
    let Ok(raw) = json.raw() else { return false };
    let first = raw.get().strip_prefix('[').unwrap_or(raw.get()).trim_start();
    first.starts_with(['{', ']', 'n'])
}

fn read_attribute(json: &mut Scanner<'_>, attribute: &Attribute, record: &mut Record) -> ScanResult<()> {
    let given = json.value()?;
    let unfit = |problem| json.error(format_args!("the attribute `{}` is unreadable: {problem}", attribute.key));
    let value = attribute.read(given).map_err(unfit)?;
    attribute.set(record, value);
    Ok(())
}

fn read_links(
    json: &mut Scanner<'_>,
    layout: &Layout,
    raw: &mut [RawRelationship<'_>],
    record: &mut Record,
) -> ScanResult<()> {
    let Some(urls) = lenient::object(json)? else { return Ok(()) };
    for (relation, raw) in layout.relations.iter().zip(raw) {
        raw.href = [&relation.key, &relation.ids_key].into_iter().find_map(|key| lenient::link_named(Some(&urls), key));
    }
    record.set_links(urls);
    Ok(())
}

fn fill_absent(layout: &Layout, record: &mut Record) {
    for attribute in layout.attributes.iter().filter(|attribute| attribute.may_be_null) {
        if attribute.of(record).is_none() {
            attribute.set(record, Value::NULL);
        }
    }
}
