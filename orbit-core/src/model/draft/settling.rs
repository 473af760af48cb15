//! Moving a draft on to newer values without losing what was typed.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::errors::Judge;
use super::operations::MemberEdits;
use super::{Deletion, Draft, encodable_part};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;
use crate::model::generated::Refill;
use crate::record::{FieldSource, Linkage, Record, RecordId, Relationship, missing_from};

/// What came of [`Store::submit`](crate::Store::submit). Hand it to [`Draft::settle`].
#[must_use = "the draft learns of the outcome only through `settle`"]
pub struct Submitted<M> {
    submission: Submission,
    outcome: SaveOutcome,
    model: PhantomData<fn() -> M>,
}

/// A draft as it was when it was sent.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Submission {
    values: Arc<Record>,
    deletes: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum SaveOutcome {
    /// With the record as the view then had it, unless it is gone.
    Accepted(Option<Record>),
    /// It did not get as far as the outbox.
    Unfit(Error),
    Failed(Error),
}

impl Submission {
    pub(crate) fn record(&self) -> &RecordId {
        &self.values.id
    }

    pub(crate) fn ended<M>(self, outcome: SaveOutcome) -> Submitted<M> {
        Submitted { submission: self, outcome, model: PhantomData }
    }
}

impl<M> Submitted<M> {
    /// Why it failed, if it did.
    pub fn error(&self) -> Option<&Error> {
        match &self.outcome {
            SaveOutcome::Accepted(_) => None,
            SaveOutcome::Unfit(error) | SaveOutcome::Failed(error) => Some(error),
        }
    }
}

impl<M: Model> Draft<M> {
    /// Takes in what came of submitting it.
    ///
    /// If it was saved, it starts afresh from the server's answer, and what was typed since it was
    /// submitted stays as its new edits. If not, it keeps all edits and gets the [errors](Self::errors),
    /// but for those on fields that have been edited meanwhile. The outcome of another record's draft,
    /// as when a form has moved on, changes nothing.
    ///
    /// # Errors
    /// That of the outcome.
    pub fn settle(&mut self, outcome: Submitted<M>) -> Result<()> {
        let result = outcome.error().cloned().map_or(Ok(()), Err);
        let Submitted { submission: Submission { values: sent, deletes }, outcome, .. } = outcome;
        if !sent.id.is_same_record(&self.base.id) {
            return result;
        }
        self.unsettled.remove(&sent);
        let sent = Arc::unwrap_or_clone(sent);
        self.clear_errors();
        match outcome {
            SaveOutcome::Unfit(error) => self.objections.add(&error, sent, Judge::Schema),
            SaveOutcome::Failed(error) => self.objections.add(&error, sent, Judge::Other),
            SaveOutcome::Accepted(_) if deletes => {
                (self.deletion, self.base) = (Deletion::Done, encodable_part(&self.current));
            }
            SaveOutcome::Accepted(saved) => {
                (self.base, self.must_create) = (sent, false);
                (self.edited_on, self.overwrites) = Default::default();
                // An answer that does not fit the struct leaves what was sent as the base.
                if let Some(Err(error)) = saved.map(|saved| self.rebase_on(saved)) {
                    tracing::warn!(%error, "the saved record cannot be read back");
                }
            }
        }
        result
    }

    /// Takes in a newer version of its record, as from a live query. Edited fields keep their edits,
    /// and the rest follow `latest`. Members that were added to or taken from a to-many are added to or
    /// taken from the newer list.
    ///
    /// If someone else has changed an edited field, the next save is still a [conflict](crate::store::Conflict), since the
    /// form has not shown their value.
    ///
    /// # Errors
    /// [`Conflict`](ErrorKind::Conflict) if `latest` is another record. Nothing has changed then.
    pub fn rebase(&mut self, latest: &M) -> Result<()> {
        let latest = encodable_part(latest);
        if !latest.id.is_same_record(&self.base.id) {
            let (ours, theirs) = (self.base.id.describe(), latest.id.describe());
            return Err(Error::new(ErrorKind::Conflict, format!("a draft of {ours} cannot be rebased on {theirs}")));
        }
        self.rebase_on(latest)
    }

    pub(crate) fn rebase_on(&mut self, latest: Record) -> Result<()> {
        let mut known = self.base.clone();
        known.set_id(latest.id.clone());
        known.merge(latest);
        // Through the struct, so that a value which it spells otherwise does not pass for an edit.
        let base = encodable_part(&M::from_record(&known)?);
        let (edits, mut replayed) = (self.edits(), Vec::new());
        for edit in edits.relationships() {
            if let Some(members) = MemberEdits::between(&edit.old, &edit.new) {
                let newer = FieldSource::relationship(&known, &edit.field);
                known.set_relationship(&edit.field, replay(&members, newer));
                replayed.push(edit.field.as_str());
            }
        }
        Refill::run(&mut self.current, &known, &|name| !edits.contains(name) || replayed.contains(&name));
        let before = self.original().record;
        let mut earlier = before.clone();
        earlier.retain_fields(|name| edits.contains(name) && before.differs_from(&base, name));
        let has_any = earlier.field_names().next().is_some();
        (self.base, self.edited_on) = (base, has_any.then(|| Box::new(earlier)));
        Ok(())
    }

    pub(crate) fn submission(&self) -> Submission {
        let mut values = encodable_part(&self.current);
        values.set_id(self.base.id.clone());
        let values = Arc::new(values);
        self.unsettled.add(&values);
        Submission { values, deletes: self.deletion != Deletion::Unasked }
    }
}

fn replay(edits: &MemberEdits, newer: Relationship) -> Relationship {
    let kept = missing_from(&edits.removed, newer.ids());
    let members = kept.chain(missing_from(newer.ids(), &edits.added)).cloned().collect();
    Relationship { partial: newer.partial || newer.data.is_none(), data: Some(Linkage::Many(members)), ..newer }
}

impl<M> Clone for Submitted<M> {
    fn clone(&self) -> Self {
        self.submission.clone().ended(self.outcome.clone())
    }
}

impl<M> PartialEq for Submitted<M> {
    fn eq(&self, other: &Self) -> bool {
        self.submission == other.submission && self.outcome == other.outcome
    }
}

impl<M> fmt::Debug for Submitted<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Submitted").field("record", self.submission.record()).field("error", &self.error()).finish()
    }
}
