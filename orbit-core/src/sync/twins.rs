//! Twins: records in an answer that may be the very ones which creates in flight are making.
//!
//! Until a create is answered we do not know its record's id, so a read that brings that record would show it a second
//! time. The read is not held up for that. Its twin is taken out of the answer, as if the server had not made it yet,
//! and enters the cache once the create has its outcome: as the creator's record, or as another that only looked alike.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use super::outbox::{Entry, Outbox, Verb};
use super::steps::{gist, name_of};
use super::view::{Tick, View};
use crate::cache::graph::{End, Graph, Node};
use crate::cache::write::Step;
use crate::record::{Linkage, Name, Payload, Record, RecordId, Relationship, Value};

/// Each twin's id, with the new record that it looks like.
pub(crate) type Matches = HashMap<RecordId, Node>;

/// What has been taken out of one answer.
#[derive(Default)]
pub(crate) struct Withheld {
    /// When the answer was true.
    pub(crate) as_of: Tick,
    pub(crate) records: Vec<Record>,
    /// The links to them, each with its owner and relationship.
    pub(crate) links: Vec<(RecordId, Name, Relationship)>,
    creates: Vec<Node>,
}

#[derive(Default)]
pub(crate) struct Twins(Vec<Withheld>);

impl Twins {
    /// Takes the twins out of an answer, but for its list of primary records. `owner` is the record and the relationship
    /// that this list fills, if any. The answer counts as a read that is out until its twins have entered.
    pub(crate) fn withhold(
        &mut self,
        view: &mut View,
        as_of: Tick,
        (payload, owner): (&mut Payload, Option<(&RecordId, &Name)>),
        matches: &Matches,
    ) {
        if matches.is_empty() {
            return;
        }
        let is_twin = |id: &RecordId| matches.contains_key(id);
        let records = Vec::from_iter(payload.records.extract_if(.., |record| is_twin(&record.id)));
        let listed = Relationship::many(payload.primary.iter().filter(|id| is_twin(id)).cloned()).partial();
        let mut links = Vec::from_iter(owner.map(|(record, name)| (record.clone(), name.clone(), listed)));
        for Record { id, relationships, .. } in &mut payload.records {
            for (name, related) in relationships.iter_mut().filter(|(_, related)| related.ids().iter().any(is_twin)) {
                let taken = match &mut related.data {
                    Some(Linkage::Many(ids)) => Relationship::many(ids.extract_if(.., |id| is_twin(id))).partial(),
                    _ => std::mem::take(related),
                };
                links.push((id.clone(), name.clone(), taken));
            }
        }
        view.freshness_mut().extend_read(as_of);
        self.0.push(Withheld { as_of, records, links, creates: matches.values().copied().collect() });
    }

    /// What was withheld for creates that have their outcome now. The caller is to end each one's read.
    pub(crate) fn take_due(&mut self, outbox: &Outbox) -> Vec<Withheld> {
        self.0.extract_if(.., |withheld| !withheld.creates.iter().any(|node| is_being_created(outbox, *node))).collect()
    }
}

/// Whether the create of a record is in flight.
pub(crate) fn is_being_created(outbox: &Outbox, node: Node) -> bool {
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

/// The twins in an answer: for each create in flight at most one, whose id we have never seen.
pub(crate) fn find(payload: &Payload, outbox: &Outbox, confirmed: &Graph) -> Matches {
    let sending = outbox.index().in_flight().iter().map(|seq| &outbox[*seq]).filter(|entry| entry.state().is_sending());
    let mut by_model = BTreeMap::<usize, Vec<Expected<'_>>>::new();
    for expected in sending.flat_map(|entry| expected_by(entry, confirmed)) {
        by_model.entry(expected.node.model()).or_default().push(expected);
    }
    let mut matches = Matches::default();
    for (model, creates) in by_model {
        let name = &confirmed.schema().models()[model].name;
        let is_unseen = |id: &RecordId| {
            id.model == *name && confirmed.resolve(id).is_ok_and(|node| node.is_none_or(|n| confirmed.is_removed(n)))
        };
        let unseen = Vec::from_iter(payload.records.iter().filter(|record| is_unseen(&record.id)));
        let unmatched = match_by_values(creates, &unseen, confirmed, &mut matches);
        let given = HashSet::from_iter(unseen.iter().map(|record| &record.id));
        match_by_links(unmatched, payload, |id| !given.contains(id) && is_unseen(id), confirmed, &mut matches);
    }
    matches
}

/// Gives back the creates that no record resembles.
fn match_by_values<'a>(
    creates: Vec<Expected<'a>>,
    unseen: &[&Record],
    confirmed: &Graph,
    matches: &mut Matches,
) -> Vec<Expected<'a>> {
    let Some(sample) = unseen.first() else { return creates };
    // Each create is filed under its longest text that the server shows, so that a large batch costs no more than its size.
    let mut by_text = HashMap::<Option<(Name, String)>, Vec<Expected<'_>>>::default();
    for create in creates.into_iter().rev() {
        let texts = create.fields.iter().copied().filter(|step| is_plain_text(step, confirmed));
        let texts = texts.filter_map(|step| Some((step.field_name(confirmed)?, String::from_iter(gist(step.text()?)))));
        let longest = texts.filter(|(field, _)| shown(sample, field).is_some()).max_by_key(|(_, text)| text.len());
        by_text.entry(longest).or_default().push(create);
    }
    let fields = BTreeSet::from_iter(by_text.keys().flatten().map(|(field, _)| field.clone()));
    // Backwards, as of several that look alike the last in a list is most likely the newest.
    for record in unseen.iter().rev() {
        let texts =
            fields.iter().filter_map(|field| Some((field.clone(), gist(shown(record, field)?.as_str()?).collect())));
        let found = texts.map(Some).chain([None]).find_map(|text| {
            let alike = by_text.get_mut(&text).filter(|_| !matches.contains_key(&record.id))?;
            let position = alike.iter().position(|create| resembles(create, record, confirmed))?;
            Some(alike.remove(position))
        });
        matches.extend(found.map(|create| (record.id.clone(), create.node)));
    }
    let mut unmatched = Vec::from_iter(by_text.into_values().flatten());
    unmatched.sort_unstable_by_key(|create| create.node);
    unmatched
}

fn shown<'a>(record: &'a Record, field: &str) -> Option<&'a Value> {
    record.attribute(field).or(record.key(field))
}

/// A date or a decimal is text too, but a server may spell it in quite another way.
fn is_plain_text(step: &Step, graph: &Graph) -> bool {
    matches!(step, Step::Set(cell, _) if step.text().is_some() && graph.model(cell.node()).values[cell.column()].order.is_plain())
}

/// Servers fill in defaults and tidy values, so it goes by the text that was sent. With none, it goes by all values.
fn resembles(create: &Expected<'_>, record: &Record, confirmed: &Graph) -> bool {
    if create.chosen_id.as_ref().is_some_and(|id| record.id.remote() == Some(id)) {
        return true;
    }
    let sent =
        create.fields.iter().copied().filter(|step| matches!(step, Step::Set(_, Some(value)) if !value.is_null()));
    let pairs = sent.filter_map(|ours| Some((ours, shown(record, &ours.field_name(confirmed)?)?)));
    let (texts, others): (Vec<_>, Vec<_>) = pairs.partition(|(ours, _)| is_plain_text(ours, confirmed));
    if texts.is_empty() {
        return others.into_iter().all(|(ours, theirs)| {
            matches!(ours, Step::Set(cell, _) if ours.agrees_with(&Step::Set(*cell, Some(theirs.clone())), confirmed))
        });
    }
    texts.into_iter().all(|(ours, theirs)| ours.text().zip(theirs.as_str()).is_some_and(|(a, b)| gist(a).eq(gist(b))))
}

/// Of a record that is only named in a relationship, all that can be said is whether a create links to its owner.
fn match_by_links(
    creates: Vec<Expected<'_>>,
    payload: &Payload,
    is_candidate: impl Fn(&RecordId) -> bool,
    confirmed: &Graph,
    matches: &mut Matches,
) {
    let mut by_owner = HashMap::<Node, Vec<(End, Node)>>::default();
    for create in creates {
        let ends = create.fields.iter().flat_map(|step| step.edges(confirmed)).map(|edge| edge.to);
        for end in ends.filter(|end| confirmed.is_visible(*end)) {
            by_owner.entry(end.node()).or_default().push((end, create.node));
        }
    }
    let mut matched = HashSet::default();
    for record in payload.records.iter().take_while(|_| !by_owner.is_empty()) {
        let links = confirmed.resolve(&record.id).ok().flatten().and_then(|owner| by_owner.get(&owner));
        let mut candidates = HashMap::<End, Vec<&RecordId>>::default();
        for &(end, node) in links.into_iter().flatten().rev() {
            let members = candidates.entry(end).or_insert_with(|| {
                let ids = record.relationship(&name_of(confirmed, end)).map_or(&[][..], Relationship::ids);
                ids.iter().filter(|id| is_candidate(id) && !matches.contains_key(*id)).collect()
            });
            if !matched.contains(&node)
                && let Some(id) = members.pop()
            {
                matches.insert(id.clone(), node);
                matched.insert(node);
            }
        }
    }
}
