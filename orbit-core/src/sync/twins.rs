//! Twins: records in an answer that may be the very ones which creates in flight are making.
//!
//! Until a create is answered we do not know its record's id, so a read that brings that record would show it a second
//! time. Which record it is can only be guessed, so every one that it could be counts as a twin. `held` keeps the answer
//! meanwhile.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::outbox::{Entry, Outbox, Verb};
use super::steps::{gist, name_of};
use crate::cache::graph::{End, Graph, Node};
use crate::cache::write::Step;
use crate::ordered;
use crate::record::{Linkage, Name, Payload, Record, RecordId, Relationship, Value};

/// A text that more records of an answer share, such as a status, does not single one out.
const MAX_SHARING: usize = 8;

/// The twins in one answer.
#[derive(Default)]
pub(crate) struct Twins {
    /// Each twin's id, with a new record that it looks like.
    stand_ins: HashMap<RecordId, Node>,
    /// Every new record that one of them may be.
    creates: Vec<Node>,
}

impl Twins {
    pub(crate) fn find(payload: &Payload, outbox: &Outbox, confirmed: &Graph) -> Self {
        let in_flight = outbox.index().in_flight().iter().map(|seq| &outbox[*seq]);
        let mut by_model = BTreeMap::<usize, Vec<Expected<'_>>>::new();
        for expected in in_flight.filter(|entry| entry.state().is_sending()).flat_map(|e| expected_by(e, confirmed)) {
            by_model.entry(expected.node.model()).or_default().push(expected);
        }
        let mut twins = Self::default();
        for (model, creates) in by_model {
            let name = &confirmed.schema().models()[model].name;
            let is_unseen = |id: &RecordId| {
                id.model == *name
                    && confirmed.resolve(id).is_ok_and(|node| node.is_none_or(|node| confirmed.is_removed(node)))
            };
            let unseen = Vec::from_iter(payload.records.iter().filter(|record| is_unseen(&record.id)));
            let given = HashSet::from_iter(unseen.iter().map(|record| &record.id));
            twins.match_values(&creates, &unseen, confirmed);
            twins.match_links(&creates, payload, |id| !given.contains(id) && is_unseen(id), confirmed);
            for create in &creates {
                let chosen = create.chosen_id.as_ref().map(|id| RecordId::new(name, id));
                twins.add(&[create.node], chosen.iter().filter(|id| given.contains(id)));
            }
        }
        twins
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.stand_ins.is_empty()
    }

    pub(crate) fn contains(&self, id: &RecordId) -> bool {
        self.stand_ins.contains_key(id)
    }

    /// Whether each create that they may belong to has had an outcome. An unknown one counts: its twin then shows as a
    /// record of its own, until the create is settled and the two are merged.
    pub(crate) fn are_decided(&mut self, outbox: &Outbox) -> bool {
        while self.creates.pop_if(|node| !is_being_created(outbox, *node)).is_some() {}
        self.creates.is_empty()
    }

    /// Whether a to-one in the answer holds one of them.
    pub(crate) fn fill_a_to_one_in(&self, payload: &Payload) -> bool {
        let mut all = payload.records.iter().flat_map(Record::relationships);
        all.any(|(_, related)| matches!(&related.data, Some(Linkage::One(Some(id))) if self.contains(id)))
    }

    /// Takes them out of a read's answer. Among its primary records, the new records take their places.
    pub(crate) fn withhold(&self, payload: &mut Payload, confirmed: &Graph) {
        self.take_out(payload, |related| match related.data {
            Some(Linkage::Many(ids)) => Relationship::many(ids.into_iter().filter(|id| !self.contains(id))).partial(),
            _ => Relationship::default(),
        });
        for id in &mut payload.primary {
            self.stand_ins.get(id).into_iter().for_each(|node| *id = confirmed.id(*node));
        }
    }

    /// Takes them out of a write's answer, with the relationships that name them, as if the server had sent less.
    pub(crate) fn drop_from(&self, payload: &mut Payload) {
        self.take_out(payload, |_| Relationship::default());
    }

    fn take_out(&self, payload: &mut Payload, without_twins: impl Fn(Relationship) -> Relationship) {
        if self.is_empty() {
            return;
        }
        payload.records.retain(|record| !self.contains(&record.id));
        for (_, related) in payload.records.iter_mut().flat_map(|record| &mut record.relationships) {
            if related.ids().iter().any(|id| self.contains(id)) {
                *related = without_twins(std::mem::take(related));
            }
        }
    }

    /// Notes that any of these records may be any of these creates'.
    fn add<'a>(&mut self, creates: &[Node], ids: impl IntoIterator<Item = &'a RecordId>) {
        let mut ids = ids.into_iter().peekable();
        self.creates.extend(ids.peek().map_or(&[][..], |_| creates));
        for (id, node) in ids.zip(creates.iter().cycle()) {
            self.stand_ins.entry(id.clone()).or_insert(*node);
        }
    }

    fn match_values(&mut self, creates: &[Expected<'_>], unseen: &[&Record], confirmed: &Graph) {
        let shown = HashSet::from_iter(unseen.iter().flat_map(|record| {
            let values = record.attributes().chain(record.keys()).map(|(field, _)| field);
            values.chain(record.relationships().filter(|(_, related)| related.data.is_some()).map(|(field, _)| field))
        }));
        let mut alike = BTreeMap::<Vec<Trait>, Vec<Node>>::new();
        for create in creates.iter().take_while(|_| !unseen.is_empty()) {
            alike.entry(create.traits(&shown, confirmed)).or_default().push(create.node);
        }
        let fields = ordered::set(alike.keys().flatten().map(|(field, _)| field));
        let mut holders = HashMap::<Trait, Vec<&Record>>::default();
        for (record, field) in unseen.iter().flat_map(|record| fields.iter().map(move |field| (*record, *field))) {
            spelling_in(record, field)
                .into_iter()
                .for_each(|s| holders.entry((field.clone(), s)).or_default().push(record));
        }
        for (traits, nodes) in &alike {
            let holders = Vec::from_iter(traits.iter().map(|own| holders.get(own).map_or(&[][..], Vec::as_slice)));
            // A record that has all of the traits is among the holders of the rarest.
            let fewest = holders.iter().map(|holders| holders.len()).min().unwrap_or_default();
            let candidates = holders.into_iter().filter(|holders| holders.len() <= fewest.max(MAX_SHARING)).flatten();
            self.add(nodes, candidates.filter(|record| resembles(record, traits)).map(|record| &record.id));
        }
    }

    /// Of a record that is only named in a relationship, all that can be said is whether a create links to its owner.
    fn match_links(
        &mut self,
        creates: &[Expected<'_>],
        payload: &Payload,
        is_candidate: impl Fn(&RecordId) -> bool,
        confirmed: &Graph,
    ) {
        let mut by_owner = HashMap::<Node, BTreeMap<End, Vec<Node>>>::default();
        for create in creates {
            let ends = create.fields.iter().flat_map(|step| step.edges(confirmed)).map(|edge| edge.to);
            for end in ends.filter(|end| confirmed.is_visible(*end)) {
                by_owner.entry(end.node()).or_default().entry(end).or_default().push(create.node);
            }
        }
        for record in payload.records.iter().take_while(|_| !by_owner.is_empty()) {
            let ends = confirmed.resolve(&record.id).ok().flatten().and_then(|owner| by_owner.get(&owner));
            for (end, nodes) in ends.into_iter().flatten() {
                let members = record.relationship(&name_of(confirmed, *end)).map_or(&[][..], Relationship::ids);
                self.add(nodes, members.iter().filter(|id| is_candidate(id)));
            }
        }
    }
}

fn is_being_created(outbox: &Outbox, node: Node) -> bool {
    let entry = outbox.index().creator(node).map(|seq| &outbox[seq]).filter(|entry| entry.state().is_sending());
    entry.is_some_and(|entry| entry.is_batch() || entry.outgoing_creates().any(|create| create.node == node))
}

/// A record whose create is in flight, as the server will have it.
struct Expected<'a> {
    node: Node,
    chosen_id: Option<Name>,
    /// The last step on each field, in the create or later in its batch.
    fields: Vec<&'a Step>,
}

fn expected_by<'a>(entry: &'a Entry, confirmed: &Graph) -> impl Iterator<Item = Expected<'a>> + use<'a> {
    let mut all = BTreeMap::new();
    for request in entry.outgoing() {
        let node = request.node;
        // A record that has just been given its id is no longer in question.
        if request.verb == Verb::Create && request.file().is_none() && confirmed.directory.remote(node).is_none() {
            all.insert(node, Expected { node, chosen_id: request.chosen_id(confirmed), fields: Vec::new() });
        }
        let Some(Expected { fields, .. }) = all.get_mut(&node) else { continue };
        for step in request.sent_fields(confirmed) {
            fields.retain(|earlier| !earlier.writes_the_field_of(step));
            fields.push(step);
        }
    }
    all.into_values()
}

/// A field, and its value in a spelling that a server's tidying leaves alone.
type Trait = (Name, Spelling);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Spelling {
    Text(String),
    /// A number, a boolean, or the id in a to-one.
    Exact(String),
}

impl Expected<'_> {
    /// Its texts among the `shown` fields, as those tell records apart best. If there are none, its other values.
    fn traits(&self, shown: &HashSet<&str>, confirmed: &Graph) -> Vec<Trait> {
        let of = |step: &&Step| {
            let field = step.field_name(confirmed).filter(|field| shown.contains(field.as_str()))?;
            let spelling = match step {
                // A server may spell a date or a decimal in quite another way.
                Step::Set(cell, value) => spelling_of(
                    value.as_ref().filter(|_| confirmed.model(self.node).values[cell.column()].order.is_plain())?,
                ),
                _ if step.end().is_some_and(|end| confirmed.end_layout(end).many) => None,
                _ => Some(Spelling::Exact(confirmed.server_id(step.targets().next()?)?.remote()?.to_owned())),
            };
            Some((field, spelling?))
        };
        let is_text = |(_, spelling): &Trait| matches!(spelling, Spelling::Text(_));
        let (texts, others): (Vec<Trait>, Vec<Trait>) = self.fields.iter().filter_map(of).partition(is_text);
        if texts.is_empty() { others } else { texts }
    }
}

fn spelling_of(value: &Value) -> Option<Spelling> {
    match value.as_str() {
        Some(text) => Some(String::from_iter(gist(text))).filter(|gist| !gist.is_empty()).map(Spelling::Text),
        None => value.as_f64().or(value.as_bool().map(f64::from)).map(|number| Spelling::Exact(number.to_string())),
    }
}

fn spelling_in(record: &Record, field: &str) -> Option<Spelling> {
    match record.relationship(field) {
        Some(related) => Some(Spelling::Exact(related.ids().first()?.remote()?.to_owned())),
        None => spelling_of(record.attribute(field).or(record.key(field))?),
    }
}

/// Whether a record has most of the traits. A text counts though the server has cut it short, or has added to it, as
/// it does to make a slug unique.
fn resembles(record: &Record, traits: &[Trait]) -> bool {
    let is_held = |(field, ours): &&Trait| match (ours, spelling_in(record, field)) {
        (Spelling::Text(ours), Some(Spelling::Text(theirs))) => ours.starts_with(&theirs) || theirs.starts_with(ours),
        (ours, theirs) => theirs.as_ref() == Some(ours),
    };
    2 * traits.iter().filter(is_held).count() > traits.len()
}
