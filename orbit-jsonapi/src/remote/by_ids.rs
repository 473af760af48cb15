//! Reading records by their ids, in as many requests as the server's pages and URLs need.

use std::collections::HashSet;

use futures_util::future::try_join_all;
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::{Name, Payload, RecordId};
use orbit_core::{Error, ErrorKind, Result};

use super::Remote;
use super::pages::{Guard, Page};
use super::turning::{Start, Turn};
use crate::dialect::Unit;

impl Remote<'_> {
    /// Every one of these records that the server has, whatever the query's page.
    pub(super) async fn read_by_ids(&self, query: &RawQuery, model: &Name, ids: &[RecordId]) -> Result<Payload> {
        let mut seen = HashSet::new();
        let ids = Vec::from_iter(ids.iter().filter(|id| *model == id.model() && seen.insert(*id)).cloned());
        let (mut rest, mut reads) = (&ids[..], Vec::new());
        while !rest.is_empty() {
            let batch;
            (batch, rest) = rest.split_at(self.batch_size(query, model, rest)?);
            reads.push(self.read_batch(self.batch_query(query, model, batch), batch));
        }
        let mut answers = try_join_all(reads).await?.into_iter();
        let mut whole = answers.next().unwrap_or_default();
        for answer in answers {
            whole.append(answer);
        }
        Ok(whole)
    }

    fn batch_query(&self, query: &RawQuery, model: &Name, ids: &[RecordId]) -> RawQuery {
        let mut batch = query.clone();
        batch.target = Target::Records { models: vec![model.clone()], ids: Some(ids.to_vec()) };
        (batch.page, batch.position) = Default::default();
        // The server's own page may be shorter than the list of ids.
        let paging = &self.dialect.paging;
        if paging.unit() == Some(Unit::Pages) || (paging.unit().is_some() && paging.knows_a_size()) {
            batch.page.limit = Some(ids.len());
        }
        batch
    }

    /// How many of the ids fit in one request. The first always does.
    fn batch_size(&self, query: &RawQuery, model: &Name, ids: &[RecordId]) -> Result<usize> {
        let limit = self.dialect.max_url_length;
        let (mut fits, mut most) = (1, ids.len().min(self.dialect.paging.max_size.unwrap_or(usize::MAX)).min(limit));
        while fits < most {
            let size = (fits + most).div_ceil(2);
            if self.read_request(&self.batch_query(query, model, &ids[..size]))?.url.as_str().len() <= limit {
                fits = size;
            } else {
                most = size - 1;
            }
        }
        Ok(fits)
    }

    /// Follows the pages of one batch, for as long as records are missing and the server says that there is more.
    async fn read_batch(&self, query: RawQuery, ids: &[RecordId]) -> Result<Payload> {
        let wanted: HashSet<&RecordId> = ids.iter().collect();
        let (mut missing, mut has_strangers) = (wanted.clone(), false);
        let mut guard = Guard::new(&query)?;
        let (mut whole, mut start) = (None::<Payload>, Start::First);
        while guard.goes_on()? {
            let turn = Turn::new(&self.dialect.paging, query.page, start, true).without_guessing();
            let Page { payload: mut page, next, .. } = self.read_page(&query, &query, &turn).await?;
            for id in &page.primary {
                missing.remove(id);
                has_strangers |= !wanted.contains(id);
            }
            let next = next.filter(|_| !missing.is_empty());
            let is_full = !missing.is_empty() && (page.partial || query.page.limit == Some(page.primary.len()));
            if has_strangers && (next.is_some() || is_full) {
                let message = "the server answered a request for some ids with others; it seems not to filter by id";
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
            page.partial &= !missing.is_empty();
            guard.passed(&mut page, next.as_ref())?;
            page.partial = false;
            match &mut whole {
                Some(whole) => whole.append(page),
                None => whole = Some(page),
            }
            start = next.unwrap_or_default();
        }
        let mut whole = whole.unwrap_or_default();
        whole.primary.retain(|id| wanted.contains(id));
        whole.total = Some(whole.primary.len() as u64);
        Ok(whole)
    }
}
