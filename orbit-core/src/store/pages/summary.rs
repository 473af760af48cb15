//! Adding pages up to one answer.

use std::sync::Arc;

use foldhash::HashSet;

use crate::error::Result;
use crate::query::RawQuery;
use crate::record::{RecordId, merge_unknown_members};
use crate::store::shared::{OpenRead, Shared};
use crate::sync::{Answer, Response, Steadiness};

/// The members of a walk's pages so far.
pub(super) struct Summary {
    read: OpenRead,
    whole: Option<Response>,
    steadiness: Steadiness,
    /// The last page had none, as when a source has found that it counts records which are not in the list.
    is_total_withdrawn: bool,
}

impl Summary {
    pub(super) fn new(shared: &Arc<Shared>) -> Self {
        Self { read: OpenRead::new(shared), whole: None, steadiness: Steadiness::OnePage, is_total_withdrawn: false }
    }

    /// The whole has the first page's links and meta, and the latest total.
    pub(super) fn add(&mut self, page: &Response) {
        let Some(whole) = &mut self.whole else {
            let first = &mut self.whole.insert(page.clone()).result;
            (first.partial, first.next) = (false, None);
            return;
        };
        let (totals, result) = (page.result.total.zip(whole.result.total), &mut whole.result);
        let has_shifted = self.steadiness == Steadiness::Shifted || totals.is_some_and(|(now, before)| now != before);
        self.steadiness = if has_shifted { Steadiness::Shifted } else { Steadiness::Steady };
        // A record that goes from a page which has been read pulls another back across the page's end.
        result.partial |= totals.is_some_and(|(now, before)| now < before);
        result.members.extend_from_slice(&page.result.members);
        result.omitted.extend_from_slice(&page.result.omitted);
        result.total = page.result.total.or(result.total);
        self.is_total_withdrawn = page.result.total.is_none() && !page.result.members.is_empty();
        whole.included.extend_from_slice(&page.included);
        whole.is_from_a_copy |= page.is_from_a_copy;
        whole.has_twins |= page.has_twins;
        merge_unknown_members(&mut whole.unknown_members, page.unknown_members.clone());
    }

    /// Takes the pages as one answer to `asked`.
    pub(super) async fn finish(self, asked: &RawQuery) -> Result<Answer> {
        let Self { read, whole, mut steadiness, is_total_withdrawn } = self;
        let mut whole = whole.unwrap_or_default();
        let result = &mut whole.result;
        let distinct = HashSet::<&RecordId>::from_iter(&result.members).len();
        let seen = asked.page.offset.saturating_add(distinct + result.omitted.len()) as u64;
        result.total.take_if(|total| is_total_withdrawn && *total != seen);
        result.partial |= result.total.is_some_and(|total| total > seen);
        // As many records as came twice may not have come at all.
        if result.partial || (steadiness != Steadiness::OnePage && distinct < result.members.len()) {
            steadiness = Steadiness::Shifted;
        }
        let now = read.shared.now();
        read.shared.request_in_turn(|state| state.engine.finish_walk(read.began, asked, (whole, steadiness), now)).await
    }
}
