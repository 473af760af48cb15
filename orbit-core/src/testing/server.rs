//! A small, well-behaved server, on a cache of its own.

use std::collections::{BTreeSet, HashMap};
use std::hash::BuildHasher;
use std::time::Duration;

use crate::attachment::Upload;
use crate::cache::{Cache, Row};
use crate::error::{Error, ErrorKind, FieldError, FieldErrors, Result};
use crate::query::{Comparison, PageRange, Position, RawFilter, RawQuery, Target};
use crate::record::{Name, Payload, Record, RecordId, Relationship, Value};
use crate::schema::{Access, Schema};
use crate::source::{Action, Write, WriteBatch};
use crate::transform::{Operation, Transform};

pub(super) struct Server {
    pub(super) cache: Cache,
    pub(super) next_id: u64,
    pub(super) idempotency_window: Option<Duration>,
    pub(super) has_versions: bool,
    pub(super) cascades: bool,
    pub(super) keeps_client_ids: bool,
    pub(super) page_size: Option<usize>,
    /// The name and the bytes of each file, by its record.
    pub(super) files: HashMap<RecordId, (String, Vec<u8>)>,
    answers_by_key: HashMap<String, Result<Payload>>,
    batches_by_key: HashMap<String, Result<Vec<Payload>>>,
}

fn refusal(status: u16, kind: ErrorKind, message: String) -> Error {
    Error::new(kind, message).with_status(status)
}

impl Server {
    pub(super) fn new(schema: Schema) -> Self {
        let mut cache = Cache::new(schema);
        cache.set_history_limit(0);
        let answers_by_key = HashMap::new();
        Self {
            cache,
            next_id: 1,
            idempotency_window: None,
            has_versions: false,
            cascades: true,
            keeps_client_ids: true,
            page_size: None,
            files: HashMap::new(),
            answers_by_key,
            batches_by_key: HashMap::new(),
        }
    }

    pub(super) fn fresh_id(&mut self, model: &str) -> RecordId {
        loop {
            let id = RecordId::new(model, self.next_id.to_string());
            self.next_id += 1;
            if !self.cache.contains(&id) {
                return id;
            }
        }
    }

    pub(super) fn read(&self, query: &RawQuery) -> Result<Payload> {
        match &query.target {
            Target::Record(id) if id.key().is_some() => {}
            Target::Record(record) | Target::RelatedRecord { record, .. } | Target::RelatedRecords { record, .. } => {
                self.require(record)?;
            }
            Target::Records { .. } => {}
        }
        let mut plain = RawQuery { params: Vec::new(), ..query.clone() };
        self.resolve_id_terms(&mut plain)?;
        plain.page.limit = [query.page.limit, self.page_size].into_iter().flatten().min();
        if let Some(Position::Next(offset)) = &query.position {
            let unknown = |_| refusal(400, ErrorKind::Invalid, format!("the server has no page `{offset}`"));
            plain.page.offset = offset.parse().map_err(unknown)?;
        }
        let primary = self.cache.rows(&plain)?;
        let mut included = Vec::new();
        for path in &query.includes {
            path.iter().fold(primary.clone(), |rows, name| {
                let reached: Vec<Row<'_>> =
                    rows.iter().filter_map(|row| row.related(name)).flat_map(|related| related.rows()).collect();
                included.extend(&reached);
                reached
            });
        }
        let mut seen: BTreeSet<RecordId> = primary.iter().map(Row::id).collect();
        let included = included.into_iter().filter(|row: &Row<'_>| row.is_loaded() && seen.insert(row.id()));
        let resource = |row| resource(&row, &query.fields);
        let mut payload = Payload::new(primary.iter().copied().map(resource)).including(included.map(resource));
        let end = plain.page.offset.saturating_add(primary.len());
        let total = self.cache.count(RawQuery { page: PageRange::default(), ..plain })?;
        payload.partial = total > primary.len();
        payload.next = (end < total && query.position.is_some()).then(|| end.to_string());
        payload.total = (!query.is_single()).then_some(total as u64);
        payload.version = payload
            .primary
            .first()
            .filter(|_| matches!(query.target, Target::Record(_)))
            .and_then(|id| self.version(id));
        Ok(payload)
    }

    /// Turns a sort by id, and a filter for greater ids, into a list of the ids that they leave. Shorter ids come first.
    fn resolve_id_terms(&self, query: &mut RawQuery) -> Result<()> {
        let after = |filter: &RawFilter| match filter {
            RawFilter::Attribute { attribute, op: Comparison::Gt, value } if attribute == RawQuery::ID => {
                value.as_name()
            }
            _ => None,
        };
        let least = query.filters.iter().find_map(after);
        let is_sorted = query.sorts.pop_if(|last| last.attribute == RawQuery::ID).is_some();
        query.filters.retain(|filter| after(filter).is_none());
        if is_sorted || least.is_some() {
            let rank = |id: &str| (id.len(), id.to_owned());
            let mut all = Vec::from_iter(self.cache.rows(RawQuery::new(query.target.clone()))?.iter().map(Row::id));
            all.retain(|id| id.remote().map(rank) > least.as_deref().map(rank));
            all.sort_by_cached_key(|id| id.remote().map(rank));
            if let Target::Records { ids, .. } = &mut query.target {
                *ids = Some(all);
            }
        }
        Ok(())
    }

    pub(super) fn write(&mut self, write: &Write) -> Result<Payload> {
        if let Some(answer) = self.answers_by_key.get(&write.key) {
            return answer.clone();
        }
        let answer = self.apply(write);
        if self.idempotency_window.is_some() {
            self.answers_by_key.insert(write.key.clone(), answer.clone());
        }
        answer
    }

    pub(super) fn upload(&mut self, key: &str, upload: &Upload, bytes: Vec<u8>) -> Result<Payload> {
        if let Some(answer) = self.answers_by_key.get(key) {
            return answer.clone();
        }
        let id = self.fresh_id(upload.record().model());
        let mut record = Record::new(id.clone());
        for attribute in self.cache.schema().model(id.model())?.attributes().filter(|field| field.is_on_wire()) {
            record.set_attribute(&attribute.name, Value::NULL);
        }
        self.cache.ingest(&record.into())?;
        self.files.insert(id.clone(), (upload.file_name().to_owned(), bytes));
        let answer = self.read(&RawQuery::record(id));
        if self.idempotency_window.is_some() {
            self.answers_by_key.insert(key.to_owned(), answer.clone());
        }
        answer
    }

    pub(super) fn write_batch(&mut self, batch: &WriteBatch) -> Result<Vec<Payload>> {
        if let Some(answers) = self.batches_by_key.get(&batch.key) {
            return answers.clone();
        }
        let (before, next_id) = (self.cache.snapshot(), self.next_id);
        let answers = self.apply_each(batch);
        if answers.is_err() {
            (self.cache, self.next_id) = (Cache::from(before), next_id);
            self.cache.set_history_limit(0);
        }
        if self.idempotency_window.is_some() {
            self.batches_by_key.insert(batch.key.clone(), answers.clone());
        }
        answers
    }

    fn apply_each(&mut self, batch: &WriteBatch) -> Result<Vec<Payload>> {
        let (mut answers, mut made) = (Vec::new(), HashMap::new());
        for action in &batch.actions {
            let mut write = Write {
                action: action.clone(),
                options: batch.options.clone(),
                key: String::new(),
                version: None,
                is_repeat: batch.is_repeat,
            };
            write.action.replace_ids(|id| made.get(id).cloned());
            let answer = self.apply(&write).map_err(|error| blame(error, action.record()))?;
            if let (Action::Create(record), Some(id)) = (action, answer.primary.first()) {
                made.insert(record.id.clone(), id.clone());
            }
            answers.push(answer);
        }
        Ok(answers)
    }

    fn apply(&mut self, write: &Write) -> Result<Payload> {
        let mut id = write.action.record().clone();
        if !matches!(write.action, Action::Create(_)) {
            self.require(&id)?;
        }
        let is_conditional = self.has_versions && matches!(write.action, Action::Update(_) | Action::Delete(_));
        if is_conditional && write.version.is_some() && write.version != self.version(&id) {
            return Err(refusal(412, ErrorKind::Conflict, format!("{} has changed", id.describe())));
        }
        let operations: Vec<Operation> = match write.action.clone() {
            Action::Create(mut record) => {
                if id.remote().is_none() || !self.keeps_client_ids {
                    id = self.fresh_id(id.model());
                }
                record.set_id(id.clone());
                vec![Operation::AddRecord { record: self.completed(self.with_known_links(record)?)? }]
            }
            Action::Update(record) => vec![Operation::UpdateRecord { record: self.with_known_links(record)? }],
            Action::Delete(record) => self.removal(record),
            Action::AddMembers { record, relationship, members, member_meta } => {
                let mut added = Relationship::many(members).partial();
                for (member, meta) in member_meta {
                    added = added.with_member_meta(member, meta);
                }
                let record = self.with_known_links(Record::new(record).with_relationship(relationship, added))?;
                vec![Operation::UpdateRecord { record }]
            }
            Action::Upload(_) => return Err(refusal(400, ErrorKind::Unsupported, "a batch cannot hold a file".into())),
            Action::RemoveMembers { record, relationship, members } => {
                let remove = |related_record| Operation::RemoveFromRelatedRecords {
                    record: record.clone(),
                    relationship: relationship.clone(),
                    related_record,
                };
                members.into_iter().map(remove).collect()
            }
        };
        let with_status = |error: Error| {
            if error.kind() == ErrorKind::Conflict { error.with_status(409) } else { error.with_status(422) }
        };
        self.cache.apply(Transform::from_iter(operations)).map_err(with_status)?;
        match write.action {
            Action::Create(_) | Action::Update(_) => self.read(&RawQuery::record(id)),
            _ => Ok(Payload::default()),
        }
    }

    fn require(&self, record: &RecordId) -> Result<()> {
        let missing = || refusal(404, ErrorKind::NotFound, format!("the server has no {}", record.describe()));
        self.cache.contains(record).then_some(()).ok_or_else(missing)
    }

    fn with_known_links(&self, record: Record) -> Result<Record> {
        record.relationships().flat_map(|(_, related)| related.ids()).try_for_each(|linked| self.require(linked))?;
        Ok(record)
    }

    /// As in a database, an attribute that a create leaves out is null.
    fn completed(&self, mut record: Record) -> Result<Record> {
        let attributes = self.cache.schema().model(record.id.model())?.attributes_and_keys().iter();
        for attribute in attributes.filter(|a| a.is_on_wire() && a.access == Access::Writable && !a.rules.not_null) {
            let fields = if attribute.is_key() { &mut record.keys } else { &mut record.attributes };
            if !attribute.rules.required && fields.iter().all(|(name, _)| *name != attribute.name) {
                fields.push((attribute.name.clone(), Value::NULL));
            }
        }
        Ok(record)
    }

    fn removal(&self, record: RecordId) -> Vec<Operation> {
        let row = self.cache.row(&record).filter(|_| !self.cascades);
        let spared =
            row.iter().flat_map(Row::relationships).filter(|related| related.schema().dependent).map(|related| {
                let (record, relationship) = (record.clone(), related.schema().name.clone());
                match related.schema().many {
                    true => Operation::ReplaceRelatedRecords { record, relationship, related_records: Vec::new() },
                    false => Operation::ReplaceRelatedRecord { record, relationship, related_record: None },
                }
            });
        spared.chain([Operation::RemoveRecord { record: record.clone() }]).collect()
    }

    fn version(&self, record: &RecordId) -> Option<String> {
        let json = serde_json::to_string(&self.cache.row(record).filter(|_| self.has_versions)?.to_record()).ok()?;
        Some(format!("\"{:x}\"", foldhash::quality::FixedState::default().hash_one(json)))
    }
}

/// Has each reason for a refusal name the record of the action that was refused.
fn blame(error: Error, record: &RecordId) -> Error {
    let mut reasons = error.fields().clone();
    if reasons.is_empty() {
        reasons.push(FieldError::new("invalid", "was refused"));
    }
    error.with_fields(reasons.into_iter().map(|reason| reason.with_record(record.clone())).collect::<FieldErrors>())
}

fn resource(row: &Row<'_>, sparse: &[(Name, Vec<Name>)]) -> Record {
    let (mut record, model) = (row.to_record(), row.model());
    let only = sparse.iter().find(|(name, _)| *name == model.name).map(|(_, fields)| fields);
    let is_sent = |name: &Name| {
        only.is_none_or(|only| only.contains(name)) && model.attribute(name).is_none_or(|a| a.is_on_wire())
    };
    record.keys.retain(|(name, _)| is_sent(name));
    record.attributes.retain(|(name, _)| is_sent(name));
    record.relationships.retain(|(name, _)| is_sent(name));
    record
}
