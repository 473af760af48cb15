//! What a server said to a query, and how much of its list that proves.

use super::{CachedResult, Extent, is_evaluable, is_unnarrowed};
use crate::query::{RawQuery, Target};
use crate::record::{Name, Payload, RecordId};

/// A payload, once its records are in the cache.
#[derive(Clone, Default)]
pub(crate) struct Response {
    pub(crate) result: CachedResult,
    /// The records of the list's own models that came along without being in it.
    pub(crate) included: Vec<RecordId>,
    pub(crate) unknown_members: Vec<(Name, Name)>,
    pub(crate) is_unsorted: bool,
    pub(crate) is_from_a_copy: bool,
    /// Records were withheld from it, as creates in flight may be making them.
    pub(crate) has_twins: bool,
    /// The [size](Payload::size) of one page of a walk.
    pub(crate) size: usize,
}

impl Response {
    pub(crate) fn new(query: &RawQuery, members: Vec<RecordId>, payload: Payload) -> Self {
        let (partial, mut included) = (is_partial(query, &payload), Vec::new());
        if let Target::Records { models, .. } = &query.target
            && payload.records.len() > payload.primary.len()
        {
            let ids = payload.records.iter().map(|record| &record.id);
            included.extend(ids.filter(|id| models.contains(&id.model)).cloned());
        }
        let size = if query.position.is_some() { payload.size() } else { 0 };
        let Payload { links, meta, total, next, omitted, unknown_members, is_unsorted, is_from_a_copy, .. } = payload;
        let result = CachedResult { members, partial, links, meta, total, next, omitted, ..CachedResult::default() };
        Self { result, included, unknown_members, is_unsorted, is_from_a_copy, has_twins: false, size }
    }

    /// How many records the whole list has, if the answer shows that.
    pub(crate) fn length(&self, query: &RawQuery) -> Option<u64> {
        self.result.total.or((self.extent(query) == Extent::Whole).then_some(self.result.members.len() as u64))
    }

    /// Only a whole answer from the server itself, with none of its members omitted, shows what is not in a list.
    pub(crate) fn extent(&self, query: &RawQuery) -> Extent {
        let CachedResult { members, partial, total, omitted, .. } = &self.result;
        let may_be_a_member = |id: &RecordId| match &query.target {
            Target::Records { models, .. } => models.contains(&id.model),
            _ => true,
        };
        // A source need not say that a page which fills the limit is one.
        let fills_limit = query.page.limit.is_some_and(|limit| members.len() >= limit) && total.is_none();
        let is_a_part = *partial || fills_limit || query.page.offset > 0 || query.position.is_some();
        if is_a_part || self.has_twins || self.is_from_a_copy || omitted.iter().any(may_be_a_member) {
            Extent::Part
        } else {
            Extent::Whole
        }
    }
}

/// A walk goes by [`Payload::next`]. Any other answer must also meet its total.
fn is_partial(query: &RawQuery, payload: &Payload) -> bool {
    let given = (payload.primary.len() + payload.omitted.len()) as u64;
    payload.partial
        || (query.position.is_none() && !query.is_single() && payload.total.is_some_and(|total| total > given))
}

/// Whether the answer to a query for related records has all that the relationship holds.
pub(crate) fn tells_all_members(query: &RawQuery, payload: &Payload) -> bool {
    let fills_limit = query.page.limit.is_some_and(|limit| payload.primary.len() >= limit);
    let is_whole = !is_partial(query, payload) && !fills_limit && payload.omitted.is_empty() && !payload.is_from_a_copy;
    is_whole && is_evaluable(query) && query.filters.is_empty()
}

/// Whether it also has them in the relationship's own order.
pub(crate) fn tells_all_links(query: &RawQuery, payload: &Payload) -> bool {
    !is_partial(query, payload) && payload.omitted.is_empty() && is_unnarrowed(query)
}
