//! Reading documents in one pass, a few records at a time, with no tree between.

mod linkage;
mod resource;

use orbit_core::Cache;
use orbit_core::record::{Payload, Record, RecordId, Relationship};
use orbit_core::schema::Kind;

use crate::error::{Error, ErrorKind, Result};
use crate::error_body::ErrorBody;
use crate::json::{RecordBuffer, ScanError, ScanResult, Scanner, lenient, parse};
use crate::records::unload_empty;
use crate::time::TimeFormat;
use crate::urls::WireSchema;
use resource::{Found, ResourceReader};

/// Records go to the cache several at a time, which lets it fetch their memory together.
const BATCH: usize = 32;

type Sink<'a> = dyn FnMut(&[Record]) -> orbit_core::Result<()> + 'a;

/// A document that has been read. Its payload has no records if they went to a sink.
#[derive(Default)]
pub(crate) struct ParsedDocument {
    pub(crate) payload: Payload,
    /// Whether it has `data`, if only null.
    pub(crate) has_data: bool,
    pub(crate) is_list: bool,
    has_meta: bool,
}

/// Reads a server's answer. Types and members that the schema lacks are skipped.
pub(crate) fn read_payload(wire: &WireSchema, body: &[u8]) -> Result<Payload> {
    Ok(read_document(wire, body, false)?.payload)
}

/// Reads a server's answer straight into a cache, all of it or none. The payload has no `records`.
pub(crate) fn ingest(wire: &WireSchema, body: &[u8], cache: &mut Cache) -> Result<Payload> {
    cache.ingest_with(|intake| Ok(stream(wire, body, false, Some(&mut |records| intake.records(records)))?.payload))
}

/// Reads the body of a create, or of an update of the record `id`. One with no id gets a local one.
pub(crate) fn read_resource(wire: &WireSchema, body: &[u8], model: &str, id: Option<&str>) -> Result<Record> {
    let ParsedDocument { mut payload, is_list, .. } = read_document(wire, body, true)?;
    let Some(given) = payload.primary.pop().filter(|_| !is_list) else {
        return Err(Error::malformed("a request's `data` must be one resource object"));
    };
    let record = payload.records.into_iter().find(|record| *record.id() == given);
    record.filter(|_| given.model() == model && id.is_none_or(|id| given.remote() == Some(id))).ok_or_else(|| {
        let wanted = id.map_or_else(|| format!("a {model}"), |id| RecordId::new(model, id).describe());
        Error::new(ErrorKind::Mismatch, format!("the URL is for {wanted}, but the body holds {}", given.describe()))
    })
}

pub(crate) fn read_identifiers(wire: &WireSchema, body: &[u8], many: bool, takes_lids: bool) -> Result<Relationship> {
    let relationship =
        parse(body, wire.dialect().max_depth, |json| linkage::relationship(json, wire, many, takes_lids))?;
    if relationship.linkage().is_some() {
        Ok(relationship)
    } else {
        Err(Error::malformed("the document has no identifiers under `data`"))
    }
}

pub(crate) fn read_document(wire: &WireSchema, body: &[u8], is_request: bool) -> Result<ParsedDocument> {
    stream(wire, body, is_request, None)
}

/// With no sink, the records are in the payload.
fn stream(wire: &WireSchema, body: &[u8], is_request: bool, sink: Option<&mut Sink<'_>>) -> Result<ParsedDocument> {
    let (resource, buffer) =
        (ResourceReader::new(wire, is_request), RecordBuffer::new(body, wire.dialect().max_memory));
    let (batch, document) = Default::default();
    let mut reader = DocumentReader { resource, sink, buffer, batch, waiting: 0, document, location: None };
    parse(body, wire.dialect().max_depth, |json| reader.document(json)).map_err(|error| reader.locate(error))?;
    if !reader.document.has_data && !reader.document.has_meta {
        return Err(Error::malformed("it is not a JSON:API document: it has neither `data` nor `meta`"));
    }
    reader.document.payload.unknown_members = reader.resource.unknown.into_names();
    reader.document.payload.records = reader.buffer.records;
    Ok(reader.document)
}

struct DocumentReader<'a, 'b, 's> {
    resource: ResourceReader<'a>,
    sink: Option<&'b mut Sink<'s>>,
    buffer: RecordBuffer,
    /// Records whose memory is used again and again, of which the first `waiting` are for the sink.
    batch: Vec<Record>,
    waiting: usize,
    document: ParsedDocument,
    /// The member being read, and the position in it if it is an array.
    location: Option<(&'static str, Option<usize>)>,
}

impl DocumentReader<'_, '_, '_> {
    fn locate(&self, error: Error) -> Error {
        let Some((member, index)) = self.location else { return error };
        let index = index.map(|index| format!("/{index}")).unwrap_or_default();
        let relationship = self.resource.relationship.map(|name| format!("/relationships/{name}")).unwrap_or_default();
        Error::malformed(format!("in `/{member}{index}{relationship}`: {error}"))
    }

    fn refuse(&mut self, error: Error) -> Box<ScanError> {
        self.location = None;
        Box::new(ScanError::Other(error))
    }

    fn document(&mut self, json: &mut Scanner<'_>) -> ScanResult<()> {
        json.object("a JSON:API document, which is an object", |json, key| {
            match key {
                "data" => self.resources(json, "data")?,
                "included" => self.resources(json, "included")?,
                "links" => {
                    let payload = &mut self.document.payload;
                    payload.links = lenient::object(json)?;
                    payload.partial = payload.links.as_ref().is_some_and(lenient::has_other_pages);
                }
                "meta" => (self.document.payload.meta, self.document.has_meta) = (lenient::object(json)?, true),
                "errors" => {
                    if let Some(error_body) =
                        ErrorBody::of_errors_member(json.raw()?, &self.resource.wire.dialect().errors)
                    {
                        let message = format!("it reports errors: {}", error_body.reasons);
                        return Err(self.refuse(Error::new(ErrorKind::Reported, message)));
                    }
                }
                _ => json.skip()?,
            }
            Ok(())
        })
    }

    /// `data` or `included`: an array, one resource, or null.
    fn resources(&mut self, json: &mut Scanner<'_>, member: &'static str) -> ScanResult<()> {
        let is_primary = member == "data";
        self.document.has_data |= is_primary;
        self.location = Some((member, None));
        match json.peek() {
            Some(b'n') => json.skip()?,
            Some(b'{') => self.resource.read(json).and_then(|found| self.take(found, is_primary))?,
            Some(b'[') => {
                self.document.is_list |= is_primary;
                let mut indexes = 0..;
                json.array(|json| {
                    self.location = Some((member, indexes.next()));
                    match self.resource.read(json)? {
                        Found::Nothing => Err(json.error("it is no resource, as it has no `type` or `id`")),
                        found => self.take(found, is_primary),
                    }
                })?;
            }
            _ => return Err(json.mismatch("a resource object, an array of them, or null")),
        }
        self.location = None;
        self.flush()
    }

    #[inline]
    fn take(&mut self, found: Found, is_primary: bool) -> ScanResult<()> {
        let (record, placeholders) = (&self.resource.record, &self.resource.wire.dialect().placeholder_ids);
        if found == Found::Nothing || placeholders.iter().any(|id| record.id().remote() == Some(id)) {
            return Ok(());
        }
        if is_primary {
            if self.sink.is_none() {
                self.buffer.spend(record.id().size())?;
            }
            self.document.payload.primary.push(record.id().clone());
        }
        if found == Found::Record {
            match self.batch.get_mut(self.waiting) {
                Some(spent) => std::mem::swap(spent, &mut self.resource.record),
                None => self.batch.push(record.clone()),
            }
            self.waiting += 1;
        }
        if self.waiting == BATCH || self.sink.is_none() { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> ScanResult<()> {
        let waiting = &mut self.batch[..std::mem::take(&mut self.waiting)];
        read_times(self.resource.wire, waiting);
        if self.resource.wire.dialect().empty_unless_included && !self.resource.is_request {
            waiting.iter_mut().for_each(unload_empty);
        }
        match &mut self.sink {
            Some(sink) => sink(waiting).map_err(|error| self.refuse(Error::schema(error))),
            None => waiting.iter_mut().try_for_each(|record| self.buffer.push(record.take()).map(drop)),
        }
    }
}

/// Turns the server's times into RFC 3339, which every time type reads.
fn read_times(wire: &WireSchema, records: &mut [Record]) {
    let times = wire.dialect().times;
    if matches!(times.format, TimeFormat::AsGiven | TimeFormat::UtcSeconds) {
        return;
    }
    for record in records {
        let Some(model) = wire.find(record.id().model()) else { continue };
        for field in model.attributes.iter().filter(|field| field.kind == Kind::DateTime) {
            if let Some(time) = record.attribute(&field.name).and_then(|value| times.read(value)) {
                record.set_attribute(field.name.clone(), time);
            }
        }
    }
}
