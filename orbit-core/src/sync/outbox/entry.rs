//! One transform on its way to the server.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{Batched, Claim, Request, Resource};
use crate::cache::graph::Node;
use crate::error::{Error, FieldError, FieldErrors};
use crate::options::Options;
use crate::record::{Name, Value};
use crate::source::Action;
use crate::sync::Seq;
use crate::sync::sending::Verification;
use crate::transform::TransformId;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Stage {
    #[default]
    Queued,
    Sending,
    Failed,
    InDoubt,
}

/// A read that must come before the fate of a request is known.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Check {
    /// A create is in doubt: is there a record with its key and its values?
    Key,
    /// A repeated create was refused: did the first try work?
    Created,
    /// A write got "not found": is it the record that is gone, or one that it links to?
    Missing,
    /// A write was made on an old version: do the changes clash?
    Version,
    /// A write that links by a name or to a file was refused: is that record gone?
    Linked,
    /// A write got a success that anything might have sent: does the server show it?
    Applied,
}

/// A field that both the app and someone else have changed. A relationship's values are lists of ids.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Conflict {
    /// The field's schema name.
    pub field: Name,
    /// What it held when the edit was made.
    pub base: Value,
    /// What the edit sets.
    pub ours: Value,
    /// What the server holds.
    pub theirs: Value,
}

/// How an entry's first request has fared, or its batch.
#[derive(Debug, Clone, Default)]
pub(crate) struct Progress {
    pub(crate) stage: Stage,
    pub(crate) attempts: u32,
    pub(crate) error: Option<Error>,
    pub(crate) check: Option<Check>,
    /// `Some` while a conflict of versions awaits the app's word.
    pub(crate) conflicts: Option<Vec<Conflict>>,
    /// The server refused its values, so later edits of the record are sent along.
    pub(crate) mendable: bool,
    /// There are later edits that it has not been tried with.
    pub(crate) has_news: bool,
    /// The bodies that were refused, which are not sent again unasked.
    pub(crate) refused: Vec<Vec<Action>>,
    /// It lets the entries before this one go first.
    pub(crate) place: Option<Seq>,
    /// The records that [`Check::Linked`] is yet to ask for.
    pub(crate) suspects: Vec<Node>,
    pub(crate) verification: Verification,
    pub(crate) batch: Option<Box<Batched>>,
}

impl Progress {
    /// Fails it until the app says to go on, and leaves open whether the server has it.
    pub(crate) fn stop_for(&mut self, error: Error) {
        (self.stage, self.error, self.check) = (Stage::Failed, Some(error), None);
        (self.mendable, self.has_news) = (false, false);
    }
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) id: TransformId,
    pub(crate) options: Options,
    /// Those that the server has not accepted yet.
    pub(crate) requests: VecDeque<Request>,
    /// A caller waits for it, so it is neither shown nor stored, and any trouble ends it.
    pub(crate) immediate: bool,
    /// Whether some of it has been accepted.
    pub(crate) begun: bool,
    /// It has been found not to need a batch, or not to fit in one.
    pub(crate) goes_one_by_one: bool,
    /// How often a record that it links to has been looked up or uploaded anew.
    pub(crate) renewals: u8,
    pub(crate) progress: Progress,
    /// The stored rows of an entry that is damaged or no longer fits the schema. It then has no requests.
    pub(crate) unfit: Vec<(u32, String)>,
    pub(crate) claims: Vec<Claim>,
}

impl Entry {
    pub(crate) fn new(id: TransformId, options: Options, immediate: bool) -> Self {
        let (requests, progress, unfit, claims) = Default::default();
        Self {
            id,
            options,
            requests,
            immediate,
            begun: false,
            goes_one_by_one: false,
            renewals: 0,
            progress,
            unfit,
            claims,
        }
    }

    /// Whether there is something to do for it, once it waits for nothing.
    pub(super) fn is_actionable(&self) -> bool {
        let Progress { stage, check, has_news, .. } = self.progress;
        !self.requests.is_empty() && (stage == Stage::Queued || check.is_some() || (stage == Stage::Failed && has_news))
    }

    /// Whether a request of it is out or being looked into, or it is between two that go well.
    pub(crate) fn is_under_way(&self) -> bool {
        let Progress { stage, check, error, .. } = &self.progress;
        *stage == Stage::Sending || (*stage == Stage::Queued && (check.is_some() || (self.begun && error.is_none())))
    }

    /// The records that it writes, or has written.
    pub(crate) fn written(&self) -> impl Iterator<Item = Node> {
        self.claims.iter().filter_map(|claim| match claim.resource {
            Resource::Record(node) => Some(node),
            _ => None,
        })
    }

    /// Whether the server may have seen any of it, leaving aside what it has refused.
    pub(crate) fn may_be_applied(&self) -> bool {
        self.begun || self.requests.front().is_some_and(|request| request.unsure_since.is_some())
    }

    /// What came of the last attempt.
    pub(crate) fn error(&self) -> Option<Error> {
        let error = self.progress.error.clone()?;
        Some(if self.progress.stage == Stage::InDoubt { error.possibly_applied() } else { error })
    }

    /// The error that names what it wrote to fields which the schema has lost, if there is any.
    pub(crate) fn lost_fields(&self) -> Option<Error> {
        let lost = self.requests.iter().flat_map(|request| &request.lost_fields);
        let reasons: FieldErrors = lost.map(|(field, value)| FieldError::new("removed", value).on(field)).collect();
        let advice = "`retry` sends the rest, as `Migration::remove_field` would have";
        let message = || format!("{} writes to a field that the schema no longer has ({advice})", self.describe());
        (!reasons.is_empty()).then(|| Error::schema(message()).with_fields(reasons))
    }

    /// The options with which its first request goes.
    pub(crate) fn request_options(&self) -> Options {
        match self.requests.front().is_some_and(|request| request.is_aside) {
            true => self.options.without("url"),
            false => self.options.clone(),
        }
    }

    /// Words for a message.
    pub(crate) fn describe(&self) -> String {
        match self.options.get("label").and_then(Value::as_str) {
            Some(label) => format!("the edit \"{label}\""),
            None => format!("the edit `{}`", self.id),
        }
    }
}
