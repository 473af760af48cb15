//! Passing a read on: in parts if its models have several sources, and to a fallback if need be.

use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};

use super::{Fallback, Member, Router};
use crate::error::{Error, ErrorKind, Result};
use crate::query::{PageLimits, Position, RawFilter, RawQuery, Target, Walk};
use crate::record::{Name, Payload, RecordId};
use crate::schema::{RelationshipSchema, Schema};
use crate::source::{Follower, Source};

/// Where a walk goes on. Its JSON is the text that the store keeps, so it is a stored format.
#[derive(Default, Serialize, Deserialize)]
struct Bookmark {
    /// Which of the query's parts.
    part: usize,
    /// The source that gave the last page, and its word on the next, which no other can read.
    within: Option<(Name, String)>,
}

impl Router {
    pub(super) async fn answer(&self, query: &RawQuery) -> Result<Payload> {
        let schema = self.schema.as_ref();
        let schema = schema.ok_or_else(|| Error::new(ErrorKind::Config, "the source was used before `prepare`"))?;
        let mut answer = match &query.target {
            Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } => {
                match schema.model(record.model())?.relationship(relationship) {
                    Some(declared) if !self.serves_all(self.serving(record.model()), declared.targets()) => {
                        self.across_sources(schema, query, record, declared).await?
                    }
                    _ => self.in_parts(schema, query).await?,
                }
            }
            _ => self.in_parts(schema, query).await?,
        };
        let mut crossing = query.clone();
        crossing.includes.retain(|path| {
            let models = primary_models(schema, &query.target);
            self.steps_within(schema, self.serving_first(&query.target), &models, path) < path.len()
        });
        Follower::new(self, schema).includes(&crossing, &mut answer).await?;
        Ok(answer)
    }

    /// A read on a write's behalf must not be answered by a copy that lags.
    pub(super) async fn ask_writers(&self, query: &RawQuery) -> Result<Payload> {
        let mut trouble = None;
        for member in self.writers(self.serving_first(&query.target)) {
            match member.source.verify(&member.own(query.clone())).await {
                Err(error) if error.is_transient() => trouble = trouble.or(Some(error)),
                result => return result,
            }
        }
        trouble.map_or_else(|| Ok(Payload::default()), Err)
    }

    fn serving_first(&self, target: &Target) -> &Member {
        self.serving(target.first_model().unwrap_or_default())
    }

    fn serves_all(&self, member: &Member, models: &[Name]) -> bool {
        models.iter().all(|model| self.serving(model).name == member.name)
    }

    /// How much of an include's path stays with one source.
    fn steps_within(&self, schema: &Schema, member: &Member, models: &[Name], path: &[Name]) -> usize {
        let mut models = models.to_vec();
        let stays = |name: &&Name| {
            let was_here = self.serves_all(member, &models);
            models = targets_of(schema, &models, name);
            was_here && self.serves_all(member, &models)
        };
        path.iter().take_while(stays).count()
    }

    /// A relationship whose records another source has: by the ids that their owner gives, or else
    /// by their own side of it, or else as the owner's source sees fit.
    async fn across_sources(
        &self,
        schema: &Schema,
        query: &RawQuery,
        record: &RecordId,
        declared: &RelationshipSchema,
    ) -> Result<Payload> {
        let owner =
            self.read(&RawQuery { options: query.options.without("url"), ..RawQuery::record(record.clone()) }).await?;
        if let Some(answer) = Follower::new(self, schema).related(query, owner).await? {
            return Ok(answer);
        }
        let related = Vec::from_iter(schema.related(declared));
        let [(target, Some(inverse))] = related[..] else { return self.in_parts(schema, query).await };
        let filter = RawFilter::holds_any(inverse, [record.clone()]);
        let target = RawQuery::records(target.name()).target;
        self.in_parts(schema, &RawQuery { target, ..query.clone() }.filter(filter)).await
    }

    /// The query's share of each source that it is about.
    fn parts(&self, schema: &Schema, query: &RawQuery) -> Vec<(&Member, RawQuery)> {
        let share = |member: &Member| {
            let mut part = query.clone();
            match &mut part.target {
                Target::Records { models, ids } => {
                    models.retain(|model| self.serving(model).name == member.name);
                    if let Some(ids) = ids {
                        ids.retain(|id| models.iter().any(|model| model == id.model()));
                    }
                    if models.is_empty() {
                        return None;
                    }
                }
                target if self.serving_first(target).name != member.name => return None,
                _ => {}
            }
            let models = primary_models(schema, &part.target);
            for path in &mut part.includes {
                path.truncate(self.steps_within(schema, member, &models, path));
            }
            part.includes.retain(|path| !path.is_empty());
            part.fields.retain(|(model, _)| self.serving(model).name == member.name);
            Some(part)
        };
        self.members.iter().filter_map(|member| Some((member, share(member)?))).collect()
    }

    async fn in_parts(&self, schema: &Schema, query: &RawQuery) -> Result<Payload> {
        let parts = self.parts(schema, query);
        let is_in_one_order = match query.position {
            Some(_) => query.page.offset > 0 || !query.sorts.is_empty(),
            None => !query.page.is_whole(),
        };
        if let ([(one, _), (other, _), ..], true) = (&parts[..], is_in_one_order) {
            let message =
                format!("`{}` and `{}` are separate sources, which cannot be paged as one", one.name, other.name);
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        if let Some(position) = &query.position {
            return self.turn_page(parts, position).await;
        }
        let reads = Vec::from_iter(parts.into_iter().map(|(member, part)| self.ask(member, part)));
        let mut answers = try_join_all(reads).await?.into_iter().map(|(_, answer)| answer);
        let mut whole = answers.next().unwrap_or_default();
        for answer in answers {
            whole.append(answer);
            whole.is_unsorted = true;
        }
        Ok(whole)
    }

    /// The parts are walked one after another.
    async fn turn_page(&self, parts: Vec<(&Member, RawQuery)>, position: &Position) -> Result<Payload> {
        let foreign = || Error::new(ErrorKind::Config, "the cursor is from other sources than these");
        let Bookmark { part, within } = match position {
            Position::Next(text) => serde_json::from_str(text).map_err(|_| foreign())?,
            _ if parts.is_empty() => return Ok(Payload::default()),
            _ => Bookmark::default(),
        };
        let count = parts.len();
        let (first, query) = parts.into_iter().nth(part).ok_or_else(foreign)?;
        let (member, mut page) = match within {
            None => {
                let query = RawQuery { position: Some(Position::First), ..query };
                let (member, page) = self.ask(first, query.clone()).await?;
                // The next part must not cover for one that cannot be read to its end.
                Walk::new(query, PageLimits::new())?.advance(&page)?;
                (member, page)
            }
            Some((name, next)) => {
                let member = self.named(&name).ok_or_else(foreign)?;
                let query = RawQuery { position: Some(Position::Next(next)), ..query };
                let page = member.source.read(&member.own(query)).await?;
                (member, Payload { is_from_a_copy: member.name != first.name, ..page })
            }
        };
        let next = match page.next.take() {
            Some(next) => Some(Bookmark { part, within: Some((member.name.clone(), next)) }),
            None => (part + 1 < count).then_some(Bookmark { part: part + 1, within: None }),
        };
        page.next = next.and_then(|bookmark| serde_json::to_string(&bookmark).ok());
        if count > 1 {
            (page.partial, page.total) = (true, None);
        }
        Ok(page)
    }

    /// The first answer, and who gave it. If no fallback has one, the error is the first source's.
    async fn ask<'a>(&'a self, first: &'a Member, query: RawQuery) -> Result<(&'a Member, Payload)> {
        let trouble = match first.source.read(&first.own(query.clone())).await {
            Err(error) if error.is_transient() => error,
            result => return Ok((first, result?)),
        };
        for (member, what) in Vec::from_iter(self.fallbacks_of(first)) {
            tracing::info!(error = %trouble, source = %member.name, "the read goes to a fallback");
            match (member.source.read(&member.own(query.clone())).await, what) {
                (Ok(answer), Fallback::ReadsAndWrites) => return Ok((member, answer)),
                // A copy's version would mean nothing to the source that takes the edit.
                (Ok(answer), Fallback::Reads) => {
                    return Ok((member, Payload { version: None, is_from_a_copy: true, ..answer }));
                }
                (Err(error), Fallback::ReadsAndWrites) if error.kind() == ErrorKind::NotFound => return Err(error),
                (Err(error), _) => tracing::info!(%error, source = %member.name, "the fallback has no answer either"),
            }
        }
        Err(trouble)
    }
}

impl Member {
    fn own(&self, query: RawQuery) -> RawQuery {
        RawQuery { options: query.options.seen_by(&self.name), ..query }
    }
}

fn primary_models(schema: &Schema, target: &Target) -> Vec<Name> {
    match target {
        Target::Record(record) => vec![record.model().into()],
        Target::Records { models, .. } => models.clone(),
        Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } => {
            targets_of(schema, &[record.model().into()], relationship)
        }
    }
}

fn targets_of(schema: &Schema, models: &[Name], relationship: &str) -> Vec<Name> {
    let declared = models.iter().filter_map(|model| schema.model(model).ok()?.relationship(relationship));
    let mut targets = Vec::from_iter(declared.flat_map(RelationshipSchema::targets).cloned());
    targets.sort_unstable();
    targets.dedup();
    targets
}
