//! Reading a document: its root keys or its envelope, and which of its records were asked for.

use std::collections::BTreeMap;

use orbit_core::record::{Name, Payload, RecordId, Value};
use serde_json::value::RawValue;

use super::RestCodec;
use super::hyperlinks::own_url;
use super::records::{Container, RecordReader, Step};
use crate::error::{Error, ErrorKind, Result};
use crate::error_body::ErrorBody;
use crate::json::{RecordBuffer, ScanError, ScanResult, Scanner, UnknownMembers, lenient, parse};

/// What a document is the answer to.
#[derive(Clone, Copy, Default)]
pub(crate) struct Expected<'a> {
    /// The models that were asked for. With none, every record that is not marked as a sideload is primary.
    pub(crate) models: &'a [Name],
    pub(crate) is_single: bool,
    /// The record that was asked for, which may come in a list with others of its model.
    pub(crate) record: Option<&'a RecordId>,
    /// The record whose related records were asked for. It scopes the ids of those that it embeds.
    pub(crate) owner: Option<&'a RecordId>,
    /// Only some fields were asked for, so a missing key says nothing.
    pub(crate) is_sparse: bool,
    pub(crate) keeps_objects: bool,
}

#[derive(Default)]
pub(crate) struct Answer<'de> {
    pub(crate) payload: Payload,
    pub(crate) is_list: bool,
    /// Set if the document has nothing of what was asked for, not even an empty list. It says what is there instead.
    pub(crate) why_empty: Option<String>,
    /// The JSON of each of the payload's records, if that was asked for.
    pub(crate) objects: Vec<&'de str>,
}

/// The records under one root key.
struct Section {
    /// `None` if each record says its own.
    model: Option<Name>,
    is_list: bool,
    ids: Vec<RecordId>,
}

struct DocumentReader<'c, 'de> {
    records: RecordReader<'c, 'de>,
    expected: Expected<'c>,
    /// The sections that are not marked as sideloads.
    sections: Vec<Section>,
    keys: Vec<String>,
    payload: Payload,
}

/// How many of a document's keys an error lists.
const KEYS_SHOWN: usize = 5;

pub(crate) fn read_answer<'de>(codec: &RestCodec, body: &'de [u8], expected: Expected<'_>) -> Result<Answer<'de>> {
    let records = RecordReader {
        codec,
        fills_absent: codec.dialect().omits_empty_values && !expected.is_sparse,
        buffer: RecordBuffer::new(body, codec.dialect().common.max_memory),
        enclosing: Vec::from_iter(expected.owner.cloned()),
        objects: expected.keeps_objects.then(Vec::new),
        path: Vec::new(),
        unknown: UnknownMembers::default(),
    };
    let (sections, keys, payload) = Default::default();
    let mut reader = DocumentReader { records, expected, sections, keys, payload };
    let read = parse(body, codec.dialect().common.max_depth, |json| match codec.dialect().root_keys {
        true => reader.rooted(json),
        false => reader.bare(json),
    });
    match read {
        Ok(()) => Ok(reader.finish()),
        Err(error) => Err(reader.locate(error)),
    }
}

/// Passes any JSON that reports no errors.
pub(crate) fn check_any(codec: &RestCodec, body: &[u8]) -> Result<()> {
    parse(body, codec.dialect().common.max_depth, |json| match json.peek() {
        Some(b'{') => {
            json.object("an object", |json, key| if key == "errors" { refuse_errors(codec, json) } else { json.skip() })
        }
        _ => json.skip(),
    })
}

/// Reads a document's `errors`, and fails unless there are none.
fn refuse_errors(codec: &RestCodec, json: &mut Scanner<'_>) -> ScanResult<()> {
    let Some(error_body) = ErrorBody::of_errors_member(json.raw()?, &codec.dialect().common.errors) else {
        return Ok(());
    };
    Err(Box::new(ScanError::Other(Error::new(
        ErrorKind::Reported,
        format!("it reports errors: {}", error_body.reasons),
    ))))
}

impl<'c, 'de> DocumentReader<'c, 'de> {
    fn rooted(&mut self, json: &mut Scanner<'de>) -> ScanResult<()> {
        if json.peek() == Some(b'[') {
            return Err(json.mismatch("an object with root keys (for bare arrays, set the dialect's `root_keys`)"));
        }
        let (layouts, mut others) = (self.records.codec.layouts(), BTreeMap::new());
        json.object("an object with root keys", |json, key| {
            let word = key.trim_start_matches(['+', '_']);
            let is_sideload = word.len() < key.len();
            if self.keys.len() < KEYS_SHOWN {
                self.keys.push(key.to_owned());
            }
            let mut model_name = None;
            let models = match layouts.called(word) {
                Some(layout) if key != "links" || json.peek() == Some(b'[') => {
                    let is_shared =
                        |other: &Name| layouts.find(other).is_some_and(|other| other.shares_root_with(layout));
                    model_name = Some(&*layout.type_name).filter(|_| !layout.siblings.iter().any(is_shared));
                    // Subtypes may all stand under the key of one of them.
                    let asked = self.expected.models.iter().find(|model| layout.is_listed_with(model));
                    std::slice::from_ref(asked.unwrap_or(&layout.name))
                }
                _ if matches!(key, "meta" | "links" | "errors") => return self.top_level_member(json, key),
                _ if self.holds_typed_records(*json) => &[],
                _ if self.starts_with_a_record(*json) => return json.skip(),
                _ => return json.raw().map(|raw| _ = others.insert(key.to_owned(), raw)),
            };
            self.records.path.push(Step::Key(key.to_owned().into()));
            let section = self.section(json, models, model_name)?;
            self.records.path.pop();
            if !is_sideload {
                self.sections.push(section);
            }
            Ok(())
        })?;
        self.take_envelope(others);
        Ok(())
    }

    /// Whether what comes next is a list of records, as a sideload of a model that the schema lacks is.
    fn starts_with_a_record(&self, mut json: Scanner<'de>) -> bool {
        let (key, mut is_record) = (&self.records.codec.dialect().primary_key, None);
        let look = |json: &mut Scanner<'de>| {
            is_record.get_or_insert_with(|| matches!(self.records.text_under(*json, key), Ok(Some(_))));
            json.skip()
        };
        json.peek() == Some(b'[') && json.array(look).is_ok() && is_record == Some(true)
    }

    /// Whether what comes next under an unknown key is records that say their own types, as subclasses do.
    fn holds_typed_records(&self, mut json: Scanner<'de>) -> bool {
        let codec = self.records.codec;
        let is_typed = |mut json: Scanner<'de>| {
            let under = |key| self.records.text_under(json, key).ok().flatten();
            let layout = under(&codec.dialect().type_key).and_then(|word| codec.layouts().called(&word));
            layout.is_some_and(|layout| under(&layout.primary_key).is_some()) && json.peek() == Some(b'{')
        };
        if json.peek() != Some(b'[') {
            return is_typed(json);
        }
        let (models, mut any, mut is_empty) = (self.expected.models, false, true);
        let walked = json.array(|json| {
            (any, is_empty) = (any || is_typed(*json), false);
            json.skip()
        });
        walked.is_ok() && (any || (is_empty && !models.is_empty() && self.records.may_differ(models)))
    }

    fn bare(&mut self, json: &mut Scanner<'de>) -> ScanResult<()> {
        let (codec, models) = (self.records.codec, self.expected.models);
        let layout = models.first().and_then(|model| codec.layouts().find(model));
        let primary_key = layout.map_or(&codec.dialect().primary_key, |layout| &layout.primary_key);
        let (start, wire) = (*json, codec.wire());
        let has_own_url = || layout.map_or(Ok(None), |layout| own_url(wire, &layout.name, start));
        if json.peek() != Some(b'{')
            || self.records.text_under(*json, primary_key)?.is_some()
            || has_own_url()?.is_some()
        {
            let section = self.section(json, models, None)?;
            self.sections.push(section);
            return Ok(());
        }
        let envelope = layout.map_or(&codec.dialect().envelope, |layout| &layout.envelope);
        let mut others = BTreeMap::new();
        json.object("an object", |json, key| {
            if self.keys.len() < KEYS_SHOWN {
                self.keys.push(key.to_owned());
            }
            if envelope.as_deref() == Some(key) {
                self.records.path.push(Step::Key(key.to_owned().into()));
                let section = self.section(json, models, None)?;
                self.records.path.pop();
                self.sections.push(section);
            } else if matches!(key, "meta" | "links" | "errors") {
                self.top_level_member(json, key)?;
            } else {
                others.insert(key.to_owned(), json.raw()?);
            }
            Ok(())
        })?;
        self.take_envelope(others);
        Ok(())
    }

    /// The members beside the records join the meta, and `next` and `previous` are the links.
    fn take_envelope(&mut self, others: BTreeMap<String, &RawValue>) {
        let as_value = |members: &BTreeMap<String, &RawValue>| {
            serde_json::to_string(members).ok().and_then(|json| Value::from_json(&json).ok())
        };
        let is_link =
            |raw: &&&RawValue| ["\"http", "\"/", "\"?", "null"].iter().any(|start| raw.get().starts_with(start));
        let links = [("next", "next"), ("prev", "previous")].into_iter();
        let links: BTreeMap<String, &RawValue> =
            links.filter_map(|(name, key)| Some((name.to_owned(), *others.get(key).filter(is_link)?))).collect();
        if self.payload.links.is_none() && !links.is_empty() {
            self.payload.links = as_value(&links);
        }
        if !others.is_empty() {
            let given = self.payload.meta.as_ref().map(Value::to_string).unwrap_or_default();
            let given: BTreeMap<String, &RawValue> = serde_json::from_str(&given).unwrap_or_default();
            self.payload.meta = as_value(&others.into_iter().chain(given).collect());
        }
    }

    fn top_level_member(&mut self, json: &mut Scanner<'de>, key: &str) -> ScanResult<()> {
        match key {
            "meta" => self.payload.meta = lenient::object(json)?,
            "links" => self.payload.links = lenient::object(json)?,
            _ => refuse_errors(self.records.codec, json)?,
        }
        Ok(())
    }

    /// `model_name` is the type of the records that do not say their own.
    fn section(
        &mut self,
        json: &mut Scanner<'de>,
        models: &'c [Name],
        model_name: Option<&str>,
    ) -> ScanResult<Section> {
        let (container, mut ids) = (Container { models, within: None }, Vec::new());
        let is_list = json.peek() == Some(b'[');
        // A relationship says which subtype it holds, but their common list has them all.
        let needs_types = model_name.is_none() && self.expected.owner.is_none() && self.records.may_differ(models);
        let type_key = &self.records.codec.dialect().type_key;
        match json.peek() {
            Some(b'n') => json.skip()?,
            Some(b'{') => ids.push(self.records.object(json, container, model_name)?),
            Some(b'[') => json.array(|json| {
                self.records.path.push(Step::Index(ids.len()));
                if needs_types && !models.is_empty() && self.records.text_under(*json, type_key)?.is_none() {
                    let advice = "check the dialect's `type_key`";
                    return Err(json.error(format_args!("it has no `{type_key}` to say which subtype it is; {advice}")));
                }
                let id = self.records.object(json, container, model_name)?;
                self.records.buffer.spend(id.size())?;
                ids.push(id);
                self.records.path.pop();
                Ok(())
            })?,
            _ => return Err(json.mismatch("a record, an array of them, or null")),
        }
        let model = if let [only] = models { Some(only.clone()) } else { None };
        Ok(Section { model, is_list, ids })
    }

    fn locate(&self, error: Error) -> Error {
        let step = |step: &Step<'_>| match step {
            Step::Key(key) => format!("/{key}"),
            Step::Index(index) => format!("/{index}"),
        };
        match self.records.path.iter().map(step).collect::<String>() {
            path if path.is_empty() => error,
            path => Error::malformed(format!("in `{path}`: {error}")),
        }
    }

    fn finish(mut self) -> Answer<'de> {
        let sections = self.primary_sections();
        let why_empty = sections.is_empty().then(|| self.why_empty());
        let is_list = sections.iter().any(|section| section.is_list);
        let mut primary = Vec::from_iter(sections.into_iter().flat_map(|section| section.ids));
        if let Some(record) = self.expected.record.filter(|record| primary.contains(record)) {
            primary = vec![record.clone()];
        }
        let mut payload = self.payload;
        payload.partial = payload.links.as_ref().is_some_and(lenient::has_other_pages);
        (payload.primary, payload.records) = (primary, self.records.buffer.records);
        payload.unknown_members = self.records.unknown.into_names();
        Answer { payload, is_list, why_empty, objects: self.records.objects.unwrap_or_default() }
    }

    /// Beside `planet`, `planets` is a sideload if one record was asked for, and the other way round.
    fn primary_sections(&mut self) -> Vec<Section> {
        let (mut sections, Expected { models, is_single, .. }) = (std::mem::take(&mut self.sections), self.expected);
        if models.is_empty() || !self.records.codec.dialect().root_keys {
            return sections;
        }
        let layouts = self.records.codec.layouts();
        let is_in_the_list = |id: &RecordId| {
            models.iter().filter_map(|model| layouts.find(model)).any(|own| own.is_listed_with(id.model()))
        };
        sections.retain(|section| match &section.model {
            Some(model) => models.contains(model),
            None => section.ids.is_empty() || section.ids.iter().any(is_in_the_list),
        });
        let rank = |section: &Section| (section.is_list != is_single, section.model.is_some() == (models.len() == 1));
        let best = sections.iter().map(rank).max();
        sections.retain(|section| Some(rank(section)) == best);
        sections
    }

    fn why_empty(&self) -> String {
        let (codec, expected) = (self.records.codec, &self.expected);
        let layout = expected.models.first().and_then(|model| codec.layouts().find(model));
        let found = if self.keys.is_empty() { String::new() } else { format!(", but `{}`", self.keys.join("`, `")) };
        let (wanted, advice) = match (layout, layout.map_or(&codec.dialect().envelope, |layout| &layout.envelope)) {
            (Some(layout), _) if codec.dialect().root_keys => (
                if expected.is_single { &layout.root_of_one } else { &layout.root_of_many },
                "`root_keys` and `model_root_keys`",
            ),
            (_, Some(envelope)) => (envelope, "`envelope`"),
            (Some(layout), None) => (&layout.primary_key, "`primary_key` and `envelope`"),
            (None, None) => return format!("it names none of the schema's models{found}"),
        };
        format!("it has no `{wanted}`{found}; check the dialect's {advice}")
    }
}
