//! A batch whose new records lack their ids. They get them one at a time, by a key or from the app.

use std::mem::take;

use foldhash::HashMap;

use crate::cache::Row;
use crate::cache::graph::Node;
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind};
use crate::record::{Name, Payload, Record};
use crate::sync::outbox::{Check, Request, Stage, Verb};
use crate::sync::{Machine, Seq};

impl Machine {
    /// The first create that only the server can name the record of.
    pub(in crate::sync) fn create_without_id(&self, seq: Seq) -> Option<&Request> {
        self.outbox.entries.get(&seq)?.outgoing_creates().find(|create| self.trusted_id(create).is_none())
    }

    /// The server has taken the batch, but has said only these ids.
    pub(super) fn applied_without_ids(
        &mut self,
        seq: Seq,
        ids: Vec<(&Request, Name)>,
        answers: &HashMap<u32, Payload>,
    ) {
        self.mark_applied(seq);
        for (create, id) in ids {
            self.settle_create(seq, create.number, id, answers.get(&create.number).unwrap_or(&Payload::default()));
        }
        if let Some(create) = self.create_without_id(seq) {
            let record = self.ledger.confirmed.id(create.node).describe();
            let message = format!("the server took the batch, but did not say the id of the {record}");
            self.update(seq, |progress, _| progress.error = Some(Error::new(ErrorKind::Malformed, message)));
        }
        self.pursue(seq);
    }

    fn mark_applied(&mut self, seq: Seq) {
        self.update(seq, |progress, _| progress.batch.get_or_insert_default().applied = true);
    }

    /// The app says what id the first record without one has. If the batch was in doubt, it therefore arrived.
    pub(in crate::sync) fn adopt_in_batch(&mut self, seq: Seq, id: Name) {
        let entry = &self.outbox.entries[&seq];
        let reasons = entry.progress.error.iter().flat_map(Error::fields);
        let blamed = reasons.filter_map(|reason| self.ledger.confirmed.resolve(reason.record()?).ok()?).next();
        let create = (entry.outgoing_creates().find(|create| Some(create.node) == blamed))
            .or_else(|| self.create_without_id(seq))
            .or_else(|| entry.outgoing_creates().next());
        let Some(number) = create.map(|create| create.number) else { return };
        if entry.has_unsure_batch() {
            self.mark_applied(seq);
            self.settle_create(seq, number, id, &Payload::default());
            self.pursue(seq);
        } else {
            self.settle_create(seq, number, id, &Payload::default());
            self.send_anew(seq);
        }
    }

    /// The lookup by a key has found this record. It may have been there before the batch, which
    /// therefore does not count as applied: what is left of it is safe to repeat, and is sent again.
    pub(super) fn found_by_key(&mut self, seq: Seq, found: Option<Node>) {
        let (Some(create), Some(node)) = (self.create_without_id(seq), found) else { return self.report_doubt(seq) };
        let confirmed = &self.ledger.confirmed;
        let entry = &self.outbox.entries[&seq];
        let later = entry.outgoing().filter(|later| later.number > create.number);
        let later: Vec<&Step> = later.flat_map(Request::all_steps).collect();
        let is_changed_later = |step: &Step| {
            later.iter().any(|later| {
                let ends = later.edges(confirmed).into_iter().flat_map(|edge| [edge.from, edge.to]);
                later.writes_the_field_of(step) || ends.into_iter().any(|end| Some(end) == step.end())
            })
        };
        let mut lasting = create.clone();
        lasting.steps.retain(|(_, step)| !is_changed_later(step));
        let record = Row::<Record>::new(confirmed, node).to_record();
        match record.id().remote().map(Name::from).filter(|_| self.has_values_of(node, &lasting)) {
            Some(id) => {
                self.settle_create(seq, lasting.number, id, &record.into());
                self.pursue(seq);
            }
            None => self.report_doubt(seq),
        }
    }

    /// A record with an id of our choosing is there, which only the batch can have made.
    pub(super) fn found_by_id(&mut self, seq: Seq, node: Node) {
        let create = self.outbox.entries[&seq].outgoing_creates().find(|create| create.node == node);
        let answer = Payload::from(Row::<Record>::new(&self.ledger.confirmed, node).to_record());
        self.accept_batch(seq, create.map(|create| (create.number, answer)).into_iter().collect());
    }

    /// Goes on with a batch of which a create has just been settled.
    fn pursue(&mut self, seq: Seq) {
        let Some(entry) = self.outbox.entries.get(&seq) else { return };
        if self.create_without_id(seq).is_some() {
            self.doubt(seq);
        } else if entry.progress.batch.as_ref().is_some_and(|batch| batch.applied) {
            self.accept_batch(seq, HashMap::default());
        } else if entry.outgoing_creates().next().is_some() {
            self.update(seq, |progress, _| (progress.stage, progress.check) = (Stage::Queued, Some(Check::Created)));
        } else {
            self.send_anew(seq);
        }
    }

    /// Queues an entry as if it had never been sent.
    pub(in crate::sync::sending) fn send_anew(&mut self, seq: Seq) {
        self.update(seq, |progress, first| {
            (progress.stage, progress.check) = (Stage::Queued, None);
            progress.refused.clear();
            (first.unsure_since, first.key, first.unknowns) = (None, None, 0);
        });
    }

    /// Confirms one create out of turn. Its links stay behind as an update, since their order matters.
    fn settle_create(&mut self, seq: Seq, number: u32, id: Name, answer: &Payload) {
        let Some(entry) = self.outbox.entries.get(&seq) else { return };
        let Some(node) = entry.request(number).map(|create| create.node) else { return };
        let (progress, unsure_since) =
            (entry.progress.clone(), entry.requests.front().and_then(|first| first.unsure_since));
        self.assign_id(node, id);
        let mut settled = None;
        self.rewrite(seq, |_, entry| {
            let Some(create) = entry.requests.iter_mut().find(|request| request.number == number) else { return };
            let (links, values) =
                take(&mut create.steps).into_iter().partition(|(_, step)| step.targets().next().is_some());
            // Links that it borrowed are still their lenders' to send.
            let borrowed = take(&mut create.borrowed).into_iter().filter(|(.., step)| step.end().is_none()).collect();
            settled = Some(Request { steps: values, borrowed, ..create.clone() });
            (create.verb, create.steps) = (Verb::Update, links);
            // The server has a part of it now, so there is no all or none left to insist on.
            if entry.must_be_atomic() {
                entry.options.set("atomic".into(), false.into());
            }
            entry.begun = true;
        });
        if let Some(settled) = settled {
            self.confirm(&settled, answer);
            self.settle_borrowed(&settled);
        }
        self.update(seq, |kept, first| (*kept, first.unsure_since, first.key) = (progress, unsure_since, None));
    }
}
