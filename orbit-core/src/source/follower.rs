//! Following relationships with further reads, where a server will not.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::sync::Arc;

use futures_util::future::try_join_all;

use super::Source;
use crate::error::{ErrorKind, Result};
use crate::query::{RawFilter, RawQuery, Target, Walk};
use crate::record::{Coverage, Linkage, Name, Payload, Record, RecordId, Relationship, Value};
use crate::schema::Schema;

/// Answers includes and related queries with plainer reads of a source: by ids, and of one relationship.
///
/// It is for a source whose server sends no related records along, or not all of them.
#[derive(Clone, Copy)]
pub struct Follower<'a> {
    source: &'a dyn Source,
    schema: &'a Schema,
    owners_at_once: usize,
    expects_summaries: bool,
}

/// Where each record is in a payload. One may be there twice.
#[derive(Default)]
struct Index {
    places: HashMap<RecordId, Vec<usize>>,
    seen: usize,
}

impl<'a> Follower<'a> {
    /// The reads that it makes have no includes, so a source may pass itself.
    pub fn new(source: &'a dyn Source, schema: &'a Schema) -> Self {
        Self { source, schema, owners_at_once: 1, expects_summaries: false }
    }

    /// Lets an include ask for the to-manys of so many records in one read, by a filter on the inverse. If the source
    /// refuses that, each is read by itself, as it is by default.
    #[must_use]
    pub fn owners_at_once(self, owners: usize) -> Self {
        Self { owners_at_once: owners.max(1), ..self }
    }

    /// Has a related record read if it came without any one of its attributes. By default it must lack a required one.
    #[must_use]
    pub fn expects_summaries(self, expects_summaries: bool) -> Self {
        Self { expects_summaries, ..self }
    }

    /// Adds to a query's answer whatever its includes name and it lacks.
    ///
    /// # Errors
    /// Those of the further reads.
    pub async fn includes(&self, query: &RawQuery, answer: &mut Payload) -> Result<()> {
        let mut index = Index::default();
        for path in &query.includes {
            let mut frontier = answer.primary.clone();
            for name in path {
                frontier = self.hop(query, &frontier, name, answer, &mut index).await?;
            }
        }
        Ok(())
    }

    /// Answers a query for a relationship's records, given an answer that has the record whose
    /// relationship it is. `None` if that does not say which records they are.
    ///
    /// # Errors
    /// Those of the read by ids, which gets the query's filters, sorts and page.
    pub async fn related(&self, query: &RawQuery, mut owner: Payload) -> Result<Option<Payload>> {
        let (Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship }) =
            &query.target
        else {
            return Ok(None);
        };
        let mut index = Index::default();
        index.update(&owner);
        let Some(members) = index.members(&owner, record, relationship).map(<[_]>::to_vec) else { return Ok(None) };
        let wants_all = query.page.offset == 0 && (query.page.limit.is_none() || query.position.is_some());
        if !(wants_all && query.filters.is_empty() && query.sorts.is_empty() && query.params.is_empty()) {
            let known = members.into_iter().filter(|member| self.schema.model(member.model()).is_ok());
            let among = RawQuery { target: RawQuery::by_ids(known).target, includes: Vec::new(), ..query.clone() };
            return self.source.read(&among).await.map(Some);
        }
        self.load(query, &members, &mut owner, &mut index).await?;
        let total = (!query.is_single()).then_some(members.len() as u64);
        Ok(Some(Payload { primary: members, total, version: None, links: None, meta: None, ..owner }))
    }

    /// Loads one relationship of each of `owners`, and gives all their members.
    async fn hop(
        &self,
        query: &RawQuery,
        owners: &[RecordId],
        name: &Name,
        answer: &mut Payload,
        index: &mut Index,
    ) -> Result<Vec<RecordId>> {
        index.update(answer);
        let has_no_link = |owner: &&RecordId| index.link(answer, owner, name).is_none();
        let unlinked = Vec::from_iter(index.lacking(answer, owners, name).filter(has_no_link));
        let groups = unlinked.chunk_by(|a, b| a.model() == b.model()).flat_map(|run| run.chunks(self.owners_at_once));
        let reads = groups.filter(|group| group.len() > 1).map(|group| self.read_by_inverse(query, group, name));
        for further in try_join_all(Vec::from_iter(reads)).await?.into_iter().flatten() {
            take_along(answer, further);
        }
        index.update(answer);

        let reads = index.lacking(answer, owners, name).filter_map(|owner| {
            let is_many = self.schema.model(owner.model()).ok()?.relationship(name)?.is_many();
            let ask = if is_many { RawQuery::related_records } else { RawQuery::related_record };
            let mut read = further(query, ask(owner.clone(), name));
            read.link = index.link(answer, owner, name).as_ref().and_then(Value::as_str).map(str::to_owned);
            // A list, or a sparse fetch, may show less of a record than its own URL does.
            if matches!(&query.target, Target::Record(found) if found == owner) && query.fields.is_empty() {
                read.owner = answer.records.iter().rfind(|record| record.id() == owner).cloned().map(Arc::new);
            }
            Some(self.read_relationship(read, owner, name))
        });
        for further in try_join_all(Vec::from_iter(reads)).await? {
            take_along(answer, further);
        }
        index.update(answer);

        let (mut members, mut seen) = (Vec::new(), HashSet::new());
        for owner in owners {
            let given = index.relationship(answer, owner, name).map_or(&[][..], Relationship::ids);
            members.extend(given.iter().filter(|member| seen.insert(*member)).cloned());
        }
        self.load(query, &members, answer, index).await?;
        Ok(members)
    }

    /// The members of one to-many of several records of a model, and each owner with nothing but that. `None` if the
    /// source cannot be asked so, or its answer does not show whose each member is.
    async fn read_by_inverse(&self, first: &RawQuery, owners: &[&RecordId], name: &Name) -> Result<Option<Payload>> {
        let declared = self.schema.model(owners[0].model())?.relationship(name).filter(|declared| declared.is_many());
        let targets = Vec::from_iter(declared.into_iter().flat_map(|declared| self.schema.related(declared)));
        let [(target, Some(inverse))] = targets[..] else { return Ok(None) };
        let filter = RawFilter::holds_any(inverse, owners.iter().copied().cloned());
        let mut members = match self.every_page(further(first, RawQuery::records(target.name()).filter(filter))).await {
            Ok(members) if !members.partial && members.omitted.is_empty() => members,
            Err(error) if error.kind() != ErrorKind::Unsupported && error.status() != Some(400) => return Err(error),
            _ => return Ok(None),
        };
        let (mut index, mut seen) = (Index::default(), HashSet::new());
        index.update(&members);
        let mut held = HashMap::<&RecordId, Vec<RecordId>>::new();
        for member in members.primary.iter().filter(|member| seen.insert(*member)) {
            let Some(holders) = index.members(&members, member, inverse.name()) else { return Ok(None) };
            holders.iter().for_each(|holder| held.entry(holder).or_default().push(member.clone()));
        }
        let linked = Vec::from_iter(owners.iter().map(|owner| {
            Record::new((*owner).clone())
                .with_relationship(name, Relationship::many(held.remove(owner).unwrap_or_default()))
        }));
        members.records.extend(linked);
        Ok(Some(members))
    }

    /// The members, and the owner with nothing but that relationship.
    async fn read_relationship(&self, read: RawQuery, owner: &RecordId, name: &Name) -> Result<Payload> {
        let (is_many, mut members) = (!read.is_single(), self.every_page(read).await?);
        let mut ids = std::mem::take(&mut members.primary);
        let related = Relationship::from(if is_many { Linkage::Many(ids) } else { Linkage::One(ids.pop()) });
        let related = if members.partial || !members.omitted.is_empty() { related.partial() } else { related };
        Ok(members.including([Record::new(owner.clone()).with_relationship(name, related)]))
    }

    /// Reads a list to its end. The answer is partial if the source has no way there, or the list changed meanwhile.
    ///
    /// # Errors
    /// Those of the reads, and of a [`Walk`] whose pages never end.
    pub async fn every_page(&self, query: RawQuery) -> Result<Payload> {
        if query.is_single() {
            return self.source.read(&query).await;
        }
        let (mut walk, mut whole) = (Walk::new(query.clone(), query.page_limits)?, Payload::default());
        while let Some(next) = walk.next_query()? {
            let mut page = self.source.read(&next).await?;
            if page.partial && page.next.is_none() && walk.cursor().is_none() {
                return Ok(page);
            }
            walk.advance(&page)?;
            walk.hold(page.size());
            whole.partial |= whole.total.zip(page.total).is_some_and(|(before, now)| before != now);
            whole.total = page.total.or(whole.total);
            whole.primary.append(&mut page.primary);
            take_along(&mut whole, page);
        }
        whole.partial |= whole.total.is_some_and(|total| total > (whole.primary.len() + whole.omitted.len()) as u64);
        Ok(whole)
    }

    /// Reads those that the answer lacks, or has only in brief. Those that the server does not give are omitted.
    async fn load(&self, query: &RawQuery, ids: &[RecordId], answer: &mut Payload, index: &mut Index) -> Result<()> {
        let is_wanted = |id: &&RecordId| {
            let Ok(model) = self.schema.model(id.model()) else { return false };
            let on_wire = model.attributes().filter(|field| field.is_on_wire());
            let mut expected = on_wire.filter(|field| self.expects_summaries || field.rules().is_required());
            let lacks = |name: &Name| index.copies(answer, id).all(|copy| copy.attribute(name).is_none());
            !index.has(id) || (query.fields.is_empty() && expected.any(|field| lacks(field.name())))
        };
        let missing = Vec::from_iter(ids.iter().filter(is_wanted).cloned());
        if !missing.is_empty() {
            take_along(answer, self.source.read(&further(query, RawQuery::by_ids(missing.clone()))).await?);
            index.update(answer);
            let noted = HashSet::<RecordId>::from_iter(answer.omitted.iter().cloned());
            answer.omitted.extend(missing.into_iter().filter(|id| !index.has(id) && !noted.contains(id)));
        }
        Ok(())
    }
}

fn take_along(answer: &mut Payload, further: Payload) {
    answer.records.extend(further.records);
    answer.omitted.extend(further.omitted);
    answer.note_unknown_members(further.unknown_members);
}

/// A further read travels as the first did, but is about something else.
fn further(first: &RawQuery, read: RawQuery) -> RawQuery {
    RawQuery { options: first.options.without("url"), page_limits: first.page_limits, ..read }
}

impl Index {
    fn update(&mut self, payload: &Payload) {
        for (place, record) in payload.records.iter().enumerate().skip(self.seen) {
            self.places.entry(record.id().clone()).or_default().push(place);
        }
        self.seen = payload.records.len();
    }

    fn has(&self, record: &RecordId) -> bool {
        self.places.contains_key(record)
    }

    fn relationship<'p>(&self, payload: &'p Payload, record: &RecordId, name: &str) -> Option<&'p Relationship> {
        self.copies(payload, record).filter_map(|copy| copy.relationship(name)).max_by_key(|related| related.coverage())
    }

    fn copies<'p>(&self, payload: &'p Payload, record: &RecordId) -> impl Iterator<Item = &'p Record> {
        self.places.get(record).into_iter().flatten().map(|place| &payload.records[*place])
    }

    fn link(&self, payload: &Payload, record: &RecordId, name: &str) -> Option<Value> {
        self.relationship(payload, record, name)?.links()?.get("related")
    }

    /// Those of `owners` that the payload has, without all the members of this relationship.
    fn lacking<'o>(&self, payload: &Payload, owners: &'o [RecordId], name: &str) -> impl Iterator<Item = &'o RecordId> {
        owners.iter().filter(move |owner| self.has(owner) && self.members(payload, owner, name).is_none())
    }

    /// All of a relationship's members, if the payload says which they are.
    fn members<'p>(&self, payload: &'p Payload, record: &RecordId, name: &str) -> Option<&'p [RecordId]> {
        self.relationship(payload, record, name)
            .filter(|related| related.coverage() == Coverage::Whole)
            .map(Relationship::ids)
    }
}

impl fmt::Debug for Follower<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Follower").finish_non_exhaustive()
    }
}
