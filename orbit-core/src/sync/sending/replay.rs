//! Answers that may be old. To a repeat under an idempotency key, a server gives what it gave the first time.

use foldhash::HashMap;

use crate::cache::Row;
use crate::cache::graph::Node;
use crate::error::{Error, ErrorKind};
use crate::record::{Payload, Record, RecordId};
use crate::sync::outbox::{Request, Verb};
use crate::sync::{Machine, Seq};

impl Machine {
    pub(super) fn may_be_replayed(&self, seq: Seq, is_repeat: bool) -> bool {
        is_repeat && self.idempotency_window(seq).is_some()
    }

    pub(super) fn accept_replay(&mut self, seq: Seq, answer: Payload) {
        let answer = answer.with_plain_ids();
        let Some(create) = self.front(seq).filter(|request| request.verb == Verb::Create) else {
            return self.accept(seq, &self.without_deleted(answer));
        };
        let Some(deleted) = self.deleted_outcome(create, &answer) else {
            return self.accept(seq, &self.brought_up_to_date(answer));
        };
        // Either the record was made and is gone, or the server has given its id out again.
        let message = format!(
            "the server says that the {} became {}, which has been deleted; retry to make it anew",
            self.ledger.confirmed.id(create.node).describe(),
            deleted.describe(),
        );
        self.update(seq, |progress, request| {
            (progress.error, request.key) = (Some(Error::new(ErrorKind::Conflict, message)), None);
        });
        self.doubt(seq);
    }

    /// A create whose record has been deleted loses its answer, and so is left in doubt.
    pub(super) fn revise_replayed_batch(&mut self, seq: Seq, answers: &mut HashMap<u32, Payload>) {
        let Some(entry) = self.outbox.entries.get(&seq) else { return };
        let count = answers.len();
        for request in entry.outgoing() {
            let Some(answer) = answers.remove(&request.number) else { continue };
            if request.verb != Verb::Create {
                answers.insert(request.number, self.without_deleted(answer));
            } else if self.deleted_outcome(request, &answer).is_none() {
                answers.insert(request.number, self.brought_up_to_date(answer));
            }
        }
        if answers.len() < count {
            self.update(seq, |_, first| first.key = None);
        }
    }

    /// The answer to a create, or else its record as a read has brought it since, which is the newer.
    pub(in crate::sync) fn brought_up_to_date(&self, answer: Payload) -> Payload {
        let confirmed = &self.ledger.confirmed;
        match answer.primary.first().and_then(|id| self.confirmed_place(id)).filter(|node| confirmed.is_loaded(*node)) {
            Some(node) => Payload { records: vec![Row::<Record>::new(confirmed, node).to_record()], ..answer },
            None => self.without_deleted(answer),
        }
    }

    fn without_deleted(&self, mut answer: Payload) -> Payload {
        answer.records.retain(|record| !self.is_deleted(record.id()));
        answer
    }

    /// The id that the server has chosen for a created record, if it is that of a deleted one.
    fn deleted_outcome<'a>(&self, create: &Request, answer: &'a Payload) -> Option<&'a RecordId> {
        answer.primary.first().filter(|id| self.trusted_id(create).is_none() && self.is_deleted(id))
    }

    fn is_deleted(&self, id: &RecordId) -> bool {
        self.confirmed_place(id).is_some_and(|node| self.ledger.confirmed.is_removed(node))
    }

    fn confirmed_place(&self, id: &RecordId) -> Option<Node> {
        self.ledger.confirmed.resolve(id).ok()?
    }
}
