//! Reading a relationship: at its link, by the ids in its record, or by its inverse.

use orbit_core::query::{Position, RawQuery};
use orbit_core::record::{Name, Payload, Record, RecordId};
use orbit_core::source::Source;
use orbit_core::{Error, ErrorKind, Options, Result};

use super::Rest;
use super::read::{plain_read, wants_every_member};
use crate::codec::Endpoint;
use crate::http::Method;
use crate::json::lenient::link_named;
use crate::remote::{by_inverse, pick_among, unnarrowed};

/// Starts the position of a walk that goes by the inverse, so that its later pages need not ask the owner again.
const BY_INVERSE: &str = "inverse:";

impl Rest {
    pub(super) async fn read_related(&self, query: &RawQuery, record: &RecordId, name: &Name) -> Result<Payload> {
        if self.http.has_own_url(&query.options) {
            return self.remote()?.answer(query).await;
        }
        let is_plain = wants_every_member(query);
        match self.ask_for_members(query, record, name, is_plain).await {
            Err(error) if error.kind() == ErrorKind::Unsupported && !is_plain => {
                pick_among(self.codec()?.schema(), query, self.follower()?.every_page(unnarrowed(query)).await?)
            }
            result => result,
        }
    }

    async fn ask_for_members(
        &self,
        query: &RawQuery,
        record: &RecordId,
        name: &Name,
        is_plain: bool,
    ) -> Result<Payload> {
        let goes_on_by_inverse = matches!(&query.position, Some(Position::Next(next)) if next.starts_with(BY_INVERSE));
        if goes_on_by_inverse || (!is_plain && !self.dialect.common.narrows_related) {
            return self.read_by_inverse(query, record, name).await;
        }
        // A to-one that has only a link cannot be read in any other way.
        let follows_links = self.dialect.common.follows_links || query.is_single();
        // A to-one's id is surer than its link, which dynamic-rest gives and does not serve.
        if !query.is_single() {
            if let Some(link) = query.link.as_ref().filter(|_| follows_links) {
                return self.read_at(link, query, record).await;
            }
            if self.dialect.nested_paths && self.has_url(record.model()) {
                return self.remote()?.answer(query).await;
            }
        }
        let mut owner = match &query.owner {
            Some(owner) => Payload::from(Record::clone(owner)),
            None => self.read(&plain_read(record, &query.options)).await?,
        };
        let copies =
            || owner.records.iter().filter(|copy| copy.id() == record).filter_map(|copy| copy.relationship(name));
        let (has_ids, link) = (
            copies().any(|given| given.linkage().is_some()),
            copies().find_map(|given| link_named(given.links(), "related")).filter(|_| follows_links),
        );
        match link {
            Some(link) if !has_ids => {
                let mut members = self.read_at(&link, query, record).await?;
                owner.records.append(&mut members.records);
                members.records = owner.records;
                Ok(members)
            }
            // As in Ember Data. Mirage, for one, leaves the key out.
            None if !has_ids && query.is_single() => Ok(Payload::default().including(owner.records)),
            _ => match self.follower()?.related(query, owner).await? {
                Some(members) => Ok(members),
                None => self.read_by_inverse(query, record, name).await,
            },
        }
    }

    /// A relative link counts from its record's URL, as if that ended in a slash.
    async fn read_at(&self, link: &str, query: &RawQuery, record: &RecordId) -> Result<Payload> {
        let path = self.codec()?.urls().write_path(&Endpoint::Resource { record: record.clone() })?;
        let own = self.http.request(Method::GET, &format!("{}/", path.trim_end_matches('/')), &Options::default())?;
        let url = self.http.resolve(&own.url, link)?;
        self.remote()?.answer(&query.clone().option("url", url.as_str())).await
    }

    async fn read_by_inverse(&self, query: &RawQuery, record: &RecordId, name: &str) -> Result<Payload> {
        let Some(mut asked) = by_inverse(self.codec()?.urls(), query, record, name) else {
            let message = format!(
                "the server gives neither ids nor a link for `{name}` of {}, and cannot be asked by its inverse; \
                 check the dialect's `id_suffixes`, `nested_paths` and `filters`",
                record.describe()
            );
            return Err(Error::new(ErrorKind::Unsupported, message));
        };
        if let Some(Position::Next(next)) = &mut asked.position {
            *next = next.trim_start_matches(BY_INVERSE).to_owned();
        }
        let mut members = self.remote()?.answer(&asked).await?;
        members.next = members.next.map(|next| format!("{BY_INVERSE}{next}"));
        Ok(members)
    }

    /// All that a relationship holds now.
    pub(super) async fn fetch_members(
        &self,
        record: &RecordId,
        name: &Name,
        options: &Options,
    ) -> Result<Vec<RecordId>> {
        let is_many = self.codec()?.shapes().of(record.model())?.link(name)?.is_many;
        let ask = if is_many { RawQuery::related_records } else { RawQuery::related_record };
        let query = ask(record.clone(), name).with_options(options.without("url"));
        let members = self.follower()?.every_page(query).await?;
        if members.partial {
            let message = format!("the server gave only a part of `{name}` of {}", record.describe());
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        Ok(members.primary)
    }
}
