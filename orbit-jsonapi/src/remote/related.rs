//! Where the records of a relationship are asked for.

use std::borrow::Cow;
use std::collections::HashSet;

use orbit_core::query::{Overlap, PageRange, RawFilter, RawQuery, Target};
use orbit_core::record::{Coverage, Payload, Record, RecordId, Relationship};
use orbit_core::{Error, ErrorKind, Options, Result};

use super::Remote;
use super::pages::{Guard, Page};
use super::turning::{Start, Turn};
use crate::codec::Codec;
use crate::dialect::RelatedReads;
use crate::http::Tag;

/// The query in a form that the server answers as it stands. `None` if the relationship has to be fetched whole.
pub(super) fn as_asked<'q>(codec: &Codec, query: &'q RawQuery) -> Option<Cow<'q, RawQuery>> {
    let dialect = codec.dialect();
    let (record, relationship) = match &query.target {
        Target::RelatedRecords { record, relationship } => (record, relationship),
        Target::RelatedRecord { .. } if dialect.related_reads != RelatedReads::RelatedUrl => return None,
        _ => return Some(Cow::Borrowed(query)),
    };
    let selects = !(query.filters.is_empty() && query.sorts.is_empty() && query.page.offset == 0);
    let is_narrowed = selects || query.page.limit.is_some();
    let by_inverse = || by_inverse(codec, query, record, relationship).map(Cow::Owned);
    match dialect.related_reads {
        RelatedReads::RelatedUrl if dialect.narrows_related || !is_narrowed => Some(Cow::Borrowed(query)),
        // The size of a walk's pages is only a wish.
        RelatedReads::RelatedUrl if !selects && query.position.is_some() => by_inverse().or(Some(Cow::Borrowed(query))),
        RelatedReads::RelationshipUrl if !is_narrowed => None,
        RelatedReads::Include => None,
        _ => by_inverse(),
    }
}

/// The query as one for the members' own collection, if the dialect can express that.
pub(crate) fn by_inverse(codec: &Codec, query: &RawQuery, record: &RecordId, relationship: &str) -> Option<RawQuery> {
    let declared = codec.schema().model(record.model()).ok()?.relationship(relationship)?;
    let [(target, Some(inverse))] = Vec::from_iter(codec.schema().related(declared))[..] else { return None };
    let (relationship, record) = (inverse.name().clone(), record.clone());
    let mut asked = query.clone();
    asked.target = Target::Records { models: vec![target.name().clone()], ids: None };
    asked.filters.push(match inverse.is_many() {
        true => RawFilter::RelatedRecords { relationship, op: Overlap::Some, records: vec![record] },
        false => RawFilter::related_record(relationship, [Some(record)]),
    });
    let page = std::mem::take(&mut asked.page);
    codec.write_query(&asked).ok()?;
    asked.page = page;
    Some(asked)
}

impl Remote<'_> {
    /// Every member of a relationship, for a query that has no filter, sort or page.
    pub(super) async fn all_related(&self, query: &RawQuery) -> Result<Payload> {
        let mut whole = match (&query.target, self.dialect.related_reads) {
            (Target::RelatedRecords { .. }, RelatedReads::RelatedUrl) => return self.all_pages(query).await,
            (Target::RelatedRecords { .. }, RelatedReads::RelationshipUrl) => self.linkage_at_its_url(query).await?,
            (Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship }, _) => {
                self.by_including(query, record, relationship).await?.1
            }
            _ => return self.fetch(query).await,
        };
        let given: HashSet<&RecordId> = whole.records.iter().map(Record::id).collect();
        let schema = self.codec.schema();
        let missing = whole.primary.iter().filter(|id| !given.contains(id) && schema.model(id.model()).is_ok());
        let mut rest = query.clone();
        rest.target = RawQuery::by_ids(missing.cloned()).target;
        let mut found = self.read_records(&rest).await?;
        whole.records.append(&mut found.records);
        whole.note_unknown_members(found.unknown_members);
        if let Target::Records { ids: Some(ids), .. } = rest.target {
            let given = HashSet::<RecordId>::from_iter(found.primary);
            whole.omitted.extend(ids.into_iter().filter(|id| !given.contains(id)));
        }
        Ok(whole)
    }

    /// What a relationship holds now.
    pub(crate) async fn linkage(&self, record: &RecordId, name: &str, options: &Options) -> Result<Relationship> {
        let query = RawQuery::record(record.clone()).with_options(options.without("url"));
        Ok(self.by_including(&query, record, name).await?.0)
    }

    /// As [`linkage`](Self::linkage), with a tag of the record that is no newer, for a write that builds on it.
    pub(crate) async fn tagged_linkage(
        &self,
        record: &RecordId,
        name: &str,
        options: &Options,
    ) -> Result<(Relationship, Option<String>)> {
        let query = RawQuery::record(record.clone()).with_options(options.without("url"));
        let (linkage, _, tag) = self.by_including(&query, record, name).await?;
        if !matches!(tag, Tag::OfCompound) {
            return Ok((linkage, tag.usable()));
        }
        let (plain, tag) = self.fetch_one(&query).await?;
        let linkage = match linkage_in(&plain, name).filter(|given| given.coverage() == Coverage::Whole) {
            Some(given) => given.clone(),
            None => self.linkage(record, name, options).await?,
        };
        Ok((linkage, tag.usable()))
    }

    async fn all_pages(&self, query: &RawQuery) -> Result<Payload> {
        let mut guard = Guard::new(query)?;
        let (mut whole, mut start) = (Payload::default(), Start::First);
        while guard.goes_on()? {
            let turn = Turn::new(&self.dialect.paging, PageRange::default(), start, false);
            let Page { payload: mut page, next, .. } = self.read_page(query, query, &turn).await?;
            guard.passed(&mut page, next.as_ref())?;
            let falls_short = page.total.is_some_and(|total| total > (whole.primary.len() + page.primary.len()) as u64);
            page.partial = next.is_none() && falls_short;
            whole.append(page);
            start = next.unwrap_or_default();
        }
        Ok(whole)
    }

    /// Some servers give whole resources there. They are kept unless the query wants more than they have.
    async fn linkage_at_its_url(&self, query: &RawQuery) -> Result<Payload> {
        let mut bare = query.clone();
        (bare.includes, bare.fields) = Default::default();
        let mut linkage = self.all_pages(&bare).await?;
        let has_fields = |record: &Record| record.attributes().len() + record.relationships().len() > 0;
        linkage.records.retain(|record| query.includes.is_empty() && has_fields(record));
        Ok(linkage)
    }

    /// Reads the record that holds the relationship, with the members included where the dialect can.
    async fn by_including(
        &self,
        query: &RawQuery,
        record: &RecordId,
        name: &str,
    ) -> Result<(Relationship, Payload, Tag)> {
        let mut holder = query.clone();
        (holder.target, holder.includes) = (Target::Record(record.clone()), Vec::new());
        let brings_all = query.includes.iter().all(|path| path.len() < self.dialect.include_depth);
        if self.dialect.include_depth > 0 {
            holder = holder.include([name]);
        }
        for path in query.includes.iter().filter(|_| brings_all) {
            holder = holder.include([name].into_iter().chain(path.iter().map(|step| step.as_str())));
        }
        let (answer, tag) = self.fetch_one(&holder).await?;
        let Some(linkage) = linkage_in(&answer, name) else {
            let message = format!(
                "the server gave {} without what `{name}` holds; check the dialect's `related_reads`",
                record.describe()
            );
            return Err(Error::new(ErrorKind::Malformed, message));
        };
        let (linkage, mut members) = (linkage.clone(), Payload::default());
        (members.primary, members.partial) = (linkage.ids().to_vec(), linkage.coverage() != Coverage::Whole);
        (members.links, members.meta) = (linkage.links().cloned(), linkage.meta().cloned());
        // Otherwise the members are read again by id, which brings what they are to include.
        if brings_all {
            (members.records, members.unknown_members) = (answer.records, answer.unknown_members);
        }
        Ok((linkage, members, tag))
    }
}

/// What an answer says that a relationship of its primary record holds.
fn linkage_in<'p>(answer: &'p Payload, name: &str) -> Option<&'p Relationship> {
    let copies = answer.records.iter().filter(|copy| answer.primary.contains(copy.id()));
    copies.filter_map(|copy| copy.relationship(name)).find(|given| given.linkage().is_some())
}
