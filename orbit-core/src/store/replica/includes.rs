//! Fetching what a server has left out of the includes that it was asked for, as when it cuts a long to-many short.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::session::{Page, Session};
use super::walker::is_refusal;
use crate::error::{Error, Result};
use crate::query::{RawQuery, Walk};
use crate::record::{Coverage, Name, Payload, Record, RecordId};
use crate::schema::Schema;
use crate::sync::replicas::{List, tails};

/// The most ids in one read. The source splits it further if its URLs or pages need that.
pub(super) const BATCH: usize = 100;

/// Confirms a page, after whatever its includes lack. `list` and `seen` are as for [`Session::take_in`].
pub(super) async fn take_in_whole(
    session: &mut Session,
    page: Page,
    list: Option<&List>,
    seen: Option<&[Name]>,
) -> Result<()> {
    // The checkpoint may be past the page already, and must not be stored before it.
    let (mut gaps, mut fillers) = (gaps_in(&session.shared.schema, &page), Vec::new());
    while let Some(gap) = gaps.pop() {
        match read_whole(session, gap).await {
            Ok(filler) => {
                gaps.extend(gaps_in(&session.shared.schema, &filler));
                fillers.push(filler);
            }
            // A query that needs it then goes to the server.
            Err(error) if is_refusal(&error) || error.says_gone() => {}
            Err(error) => return Err(error),
        }
    }
    fillers.insert(0, page);
    session.take_in(fillers, list, seen).await
}

/// The queries for the relationships that a page was to include and does not have whole, and for their missing records.
fn gaps_in(schema: &Schema, Page { query, payload, .. }: &Page) -> Vec<RawQuery> {
    if query.includes.is_empty() {
        return Vec::new();
    }
    let records = HashMap::from_iter(payload.records.iter().map(|record| (&record.id, record)));
    let omitted = HashSet::from_iter(&payload.omitted);
    let (mut gaps, mut levels) = (Vec::new(), vec![(BTreeSet::from_iter(&payload.primary), query.includes.clone())]);
    while let Some((owners, paths)) = levels.pop() {
        let owners: Vec<&Record> = owners.into_iter().filter_map(|id| records.get(id).copied()).collect();
        for name in BTreeSet::from_iter(paths.iter().filter_map(|path| path.first())) {
            let (includes, mut members) = (tails(&paths, name), BTreeSet::new());
            let going_on = |gap: RawQuery| RawQuery { includes: includes.clone(), fields: query.fields.clone(), ..gap };
            for owner in &owners {
                let Some(declared) = schema.model(owner.id.model()).ok().and_then(|model| model.relationship(name))
                else {
                    continue;
                };
                match owner.relationship(name).filter(|given| given.coverage() == Coverage::Whole) {
                    Some(given) => members.extend(
                        given.ids().iter().filter(|id| declared.targets().iter().any(|target| target == id.model())),
                    ),
                    None if declared.many => gaps.push(going_on(RawQuery::related_records(owner.id.clone(), name))),
                    None => gaps.push(going_on(RawQuery::related_record(owner.id.clone(), name))),
                }
            }
            let missing: Vec<RecordId> = members
                .iter()
                .filter(|id| !records.contains_key(*id) && !omitted.contains(*id))
                .map(|id| (*id).clone())
                .collect();
            gaps.extend(missing.chunks(BATCH).map(|ids| going_on(RawQuery::by_ids(ids.to_vec()))));
            levels.push((members, includes));
        }
    }
    gaps
}

/// Every page of an answer as one.
pub(super) async fn read_whole(session: &mut Session, query: RawQuery) -> Result<Page> {
    if query.is_single() {
        return session.read(query).await;
    }
    let (mut walk, mut whole) = (Walk::new(query.clone(), session.shared.reading.page_limits)?, None::<Page>);
    let mut is_steady = true;
    while let Some(next) = walk.next_query()? {
        let page = session.read(next).await?;
        walk.advance(&page.payload)?;
        walk.hold(page.payload.size());
        match &mut whole {
            Some(Page { payload, .. }) => {
                is_steady &= payload.total == page.payload.total;
                payload.append(Payload { total: Some(0), ..page.payload });
            }
            None => whole = Some(page),
        }
    }
    let mut whole = whole.ok_or_else(|| Error::schema("a walk has no first page"))?;
    // A list that changed between its pages may have slipped a member past the walk, so it loses none.
    (whole.query, whole.payload.partial, whole.payload.next) = (query, !is_steady, None);
    Ok(whole)
}
