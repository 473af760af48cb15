//! Reading documents in one pass, a few records at a time, with no tree between.

mod linkage;
mod resource;

use orbit_core::Cache;
use orbit_core::record::{Payload, Record, RecordId, Relationship};

use super::Codec;
use crate::error::{Error, ErrorKind, Result};
use crate::json::{Fault, Gathered, Scanned, Scanner, lenient, parse};
use crate::report::Report;
use resource::{Cursor, Found};

/// Records go to the cache several at a time, which lets it fetch their memory together.
const BATCH: usize = 32;

type Sink<'a> = dyn FnMut(&[Record]) -> orbit_core::Result<()> + 'a;

/// What a document holds besides its records.
#[derive(Default)]
pub(crate) struct Outline {
    pub(crate) payload: Payload,
    /// Whether it has `data`, if only null.
    pub(crate) has_data: bool,
    pub(crate) is_list: bool,
    has_meta: bool,
}

impl Codec {
    /// Reads a server's answer. Types and members that the schema lacks are skipped.
    ///
    /// # Errors
    /// [`Malformed`](ErrorKind::Malformed), with the place, if it is no JSON:API document or is nested
    /// [too deeply](crate::Dialect::max_depth). [`Reported`](ErrorKind::Reported) if it has `errors`.
    pub fn read(&self, body: &[u8]) -> Result<Payload> {
        Ok(self.read_outline(body, false)?.payload)
    }

    /// Reads a server's answer straight into a cache, all of it or none. The payload has no `records`.
    ///
    /// # Errors
    /// As for [`read`](Self::read), or [`Schema`](ErrorKind::Schema) if the cache has another schema.
    pub fn ingest(&self, body: &[u8], cache: &mut Cache) -> Result<Payload> {
        cache.ingest_with(|intake| Ok(self.stream(body, false, Some(&mut |records| intake.records(records)))?.payload))
    }

    /// Reads the body of a create, or of an update of the record `id`. One with no id gets a local one.
    ///
    /// # Errors
    /// [`Malformed`](ErrorKind::Malformed) unless it holds one resource with known fields, and
    /// [`Mismatch`](ErrorKind::Mismatch) if that is of another model or has another id.
    pub fn read_resource(&self, body: &[u8], model: &str, id: Option<&str>) -> Result<Record> {
        let Outline { mut payload, is_list, .. } = self.read_outline(body, true)?;
        let Some(given) = payload.primary.pop().filter(|_| !is_list) else {
            return Err(Error::malformed("a request's `data` must be one resource object"));
        };
        let record = payload.records.into_iter().find(|record| *record.id() == given);
        record.filter(|_| given.model() == model && id.is_none_or(|id| given.remote() == Some(id))).ok_or_else(|| {
            let wanted = id.map_or_else(|| format!("a {model}"), |id| RecordId::new(model, id).describe());
            Error::new(ErrorKind::Mismatch, format!("the URL is for {wanted}, but the body holds {}", given.describe()))
        })
    }

    /// Reads the body of a write to a relationship's own URL: its members, each with its meta.
    ///
    /// # Errors
    /// [`Malformed`](ErrorKind::Malformed) unless its `data` suits a to-many or a to-one, as `many` says.
    pub fn read_linkage(&self, body: &[u8], many: bool) -> Result<Relationship> {
        self.read_identifiers(body, many, false)
    }

    pub(super) fn read_identifiers(&self, body: &[u8], many: bool, takes_lids: bool) -> Result<Relationship> {
        let relationship =
            parse(body, self.dialect().max_depth, |json| linkage::relationship(json, self, many, takes_lids))?;
        if relationship.linkage().is_some() {
            Ok(relationship)
        } else {
            Err(Error::malformed("the document has no identifiers under `data`"))
        }
    }

    pub(crate) fn read_outline(&self, body: &[u8], is_request: bool) -> Result<Outline> {
        self.stream(body, is_request, None)
    }

    /// With no sink, the records are in the payload.
    fn stream(&self, body: &[u8], is_request: bool, sink: Option<&mut Sink<'_>>) -> Result<Outline> {
        let (cursor, gathered) = (Cursor::new(self, is_request), Gathered::new(body, self.dialect()));
        let (batch, outline) = Default::default();
        let mut reader = DocumentReader { cursor, sink, gathered, batch, waiting: 0, outline, place: None };
        parse(body, self.dialect().max_depth, |json| reader.document(json)).map_err(|error| reader.locate(error))?;
        if !reader.outline.has_data && !reader.outline.has_meta {
            return Err(Error::malformed("it is not a JSON:API document: it has neither `data` nor `meta`"));
        }
        reader.outline.payload.unknown_members = reader.cursor.unknown.into_names();
        reader.outline.payload.records = reader.gathered.records;
        Ok(reader.outline)
    }
}

struct DocumentReader<'a, 'b, 's> {
    cursor: Cursor<'a>,
    sink: Option<&'b mut Sink<'s>>,
    gathered: Gathered,
    /// Records whose memory is used again and again, of which the first `waiting` are for the sink.
    batch: Vec<Record>,
    waiting: usize,
    outline: Outline,
    /// The member being read, and the position in it if it is an array.
    place: Option<(&'static str, Option<usize>)>,
}

impl DocumentReader<'_, '_, '_> {
    fn locate(&self, error: Error) -> Error {
        let Some((member, index)) = self.place else { return error };
        let index = index.map(|index| format!("/{index}")).unwrap_or_default();
        let relationship = self.cursor.relationship.map(|name| format!("/relationships/{name}")).unwrap_or_default();
        Error::malformed(format!("in `/{member}{index}{relationship}`: {error}"))
    }

    fn refuse(&mut self, error: Error) -> Box<Fault> {
        self.place = None;
        Box::new(Fault::Refusal(error))
    }

    fn document(&mut self, json: &mut Scanner<'_>) -> Scanned<()> {
        json.object("a JSON:API document, which is an object", |json, key| {
            match key {
                "data" => self.resources(json, "data")?,
                "included" => self.resources(json, "included")?,
                "links" => {
                    let payload = &mut self.outline.payload;
                    payload.links = lenient::note(json)?;
                    payload.partial = payload.links.as_ref().is_some_and(lenient::has_other_pages);
                }
                "meta" => (self.outline.payload.meta, self.outline.has_meta) = (lenient::note(json)?, true),
                "errors" => {
                    if let Some(report) = Report::of_errors_member(json.raw()?, self.cursor.codec.dialect()) {
                        let message = format!("it reports errors: {}", report.reasons);
                        return Err(self.refuse(Error::new(ErrorKind::Reported, message)));
                    }
                }
                _ => json.skip()?,
            }
            Ok(())
        })
    }

    /// `data` or `included`: an array, one resource, or null.
    fn resources(&mut self, json: &mut Scanner<'_>, member: &'static str) -> Scanned<()> {
        let is_primary = member == "data";
        self.outline.has_data |= is_primary;
        self.place = Some((member, None));
        match json.peek() {
            Some(b'n') => json.skip()?,
            Some(b'{') => self.cursor.read(json).and_then(|found| self.take(found, is_primary))?,
            Some(b'[') => {
                self.outline.is_list |= is_primary;
                let mut indexes = 0..;
                json.array(|json| {
                    self.place = Some((member, indexes.next()));
                    match self.cursor.read(json)? {
                        Found::Nothing => Err(json.fault("it is no resource, as it has no `type` or `id`")),
                        found => self.take(found, is_primary),
                    }
                })?;
            }
            _ => return Err(json.mismatch("a resource object, an array of them, or null")),
        }
        self.place = None;
        self.flush()
    }

    #[inline]
    fn take(&mut self, found: Found, is_primary: bool) -> Scanned<()> {
        let (record, placeholders) = (&self.cursor.record, &self.cursor.codec.dialect().placeholder_ids);
        if found == Found::Nothing || placeholders.iter().any(|id| record.id().remote() == Some(id)) {
            return Ok(());
        }
        if is_primary {
            if self.sink.is_none() {
                self.gathered.spend(record.id().size())?;
            }
            self.outline.payload.primary.push(record.id().clone());
        }
        if found == Found::Record {
            match self.batch.get_mut(self.waiting) {
                Some(spent) => std::mem::swap(spent, &mut self.cursor.record),
                None => self.batch.push(record.clone()),
            }
            self.waiting += 1;
        }
        if self.waiting == BATCH || self.sink.is_none() { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Scanned<()> {
        let waiting = &mut self.batch[..std::mem::take(&mut self.waiting)];
        self.cursor.codec.read_times(waiting);
        match &mut self.sink {
            Some(sink) => sink(waiting).map_err(|error| self.refuse(Error::schema(error))),
            None => waiting.iter().try_for_each(|record| self.gathered.push(record.clone()).map(drop)),
        }
    }
}
