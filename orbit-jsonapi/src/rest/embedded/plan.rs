//! Folding actions into the edits of one document.

use std::collections::{BinaryHeap, HashMap, HashSet};

use orbit_core::Snapshot;
use orbit_core::query::RawQuery;
use orbit_core::record::{Name, Record, RecordId, Relationship};
use orbit_core::source::Action;

use crate::error::{Error, Result};
use crate::records::filter_relationships;
use crate::rest::codec::{Edit, Edits, Layouts, Relation};
use crate::rest::dialect::Saved;
use crate::rest::scoped_ids::{is_within, rescoped, scoped_id, wire_id};

/// No document is deeper, so holders that go on further form a loop.
const MAX_NESTING: usize = 100;

/// One request's worth of edits: those of a record, and of records that it embeds at any depth.
pub(crate) struct Plan {
    pub(crate) root: RecordId,
    pub(crate) edits: Edits,
    /// The embedded records that must be in the body, or their edits would be lost.
    pub(crate) wanted: Vec<RecordId>,
}

/// A holder, and its relationship in which a record is embedded.
type Parent = (RecordId, Name);

/// Finds the record that embeds another, as the server last said.
#[derive(Clone, Copy)]
pub(crate) struct Holders<'a> {
    pub(crate) layouts: &'a Layouts,
    pub(crate) confirmed: Option<&'a Snapshot>,
}

impl Holders<'_> {
    fn of(&self, record: &RecordId) -> Vec<Parent> {
        let embeds = |(holder, relationship): &Parent| self.relation(holder, relationship).is_ok_and(Relation::embeds);
        let referrers = self.confirmed.map(|confirmed| confirmed.referrers(record)).unwrap_or_default();
        let on_server =
            |(holder, relationship): Parent| Some((RecordId::new(holder.model(), holder.remote()?), relationship));
        referrers.into_iter().filter(embeds).filter_map(on_server).collect()
    }

    /// The record itself if it has a URL, or else the nearest around it that has one.
    pub(crate) fn with_url(&self, record: &RecordId) -> Result<RecordId> {
        let (mut current, mut seen) = (record.clone(), HashSet::new());
        while !self.has_url(&current) {
            let holder = self.of(&current).pop().filter(|_| seen.insert(current.clone()));
            (current, _) = holder.ok_or_else(|| no_holder(&current))?;
        }
        Ok(current)
    }

    fn embedded(&self) -> impl Iterator<Item = RecordId> {
        let layouts = self.layouts.all.iter().filter(|layout| !layout.has_url);
        let rows = layouts.filter_map(|layout| self.confirmed?.rows(RawQuery::records(&layout.name)).ok()).flatten();
        rows.filter_map(|row| Some(RecordId::new(row.model().name(), row.remote_id()?)))
    }

    /// The embedded records that were stored under other ids than the dialect now gives them.
    pub(crate) fn new_ids(&self) -> Vec<(RecordId, Name)> {
        let changed = |stored: RecordId| {
            let present = self.current_id(&stored, 0);
            (present != stored).then(|| (stored, present.remote().unwrap_or_default().into()))
        };
        self.embedded().filter_map(changed).collect()
    }

    /// The records whose ids count within one that has got another id, each with its own new one.
    pub(crate) fn ids_after_rename(&self, old: &RecordId, new: &RecordId) -> Vec<(RecordId, Name)> {
        let is_held = |record: &RecordId| self.with_url(record).is_ok_and(|holder| holder == *old);
        let moved = |record: RecordId| Some((record.clone(), rescoped(record.remote()?, old, new).into()));
        self.embedded()
            .filter(|record| self.layouts.is_scoped(record.model()) && is_held(record))
            .filter_map(moved)
            .collect()
    }

    /// The id that a stored record has under the current dialect. One that several records hold is ambiguous, and keeps
    /// its id.
    fn current_id(&self, stored: &RecordId, depth: usize) -> RecordId {
        let parents = if self.has_url(stored) || depth > MAX_NESTING { Vec::new() } else { self.of(stored) };
        let (Some(id), Some((holder, _))) = (stored.remote(), parents.first()) else { return stored.clone() };
        let own = if is_within(id, holder) { wire_id(id) } else { id.into() };
        match self.layouts.is_scoped(stored.model()) {
            _ if parents.iter().any(|(other, _)| other != holder) => stored.clone(),
            true => RecordId::new(stored.model(), scoped_id(&self.current_id(holder, depth + 1), &own)),
            false => RecordId::new(stored.model(), &*own),
        }
    }

    fn has_url(&self, record: &RecordId) -> bool {
        self.layouts.find(record.model()).is_none_or(|layout| layout.has_url)
    }

    fn relation(&self, record: &RecordId, relationship: &str) -> Result<&Relation> {
        self.layouts.of(record.model())?.relation(relationship)
    }
}

struct Planner<'a> {
    holders: Holders<'a>,
    edits: Edits,
    /// The records that the actions write.
    subjects: HashSet<RecordId>,
    created: HashSet<RecordId>,
    /// Where the actions put records. `None` for one that they take out.
    moved: HashMap<RecordId, Option<Parent>>,
    /// Whether a record that has a URL of its own is written through its holder too.
    is_batch: bool,
}

impl Plan {
    /// Fails unless one request can carry all the actions.
    pub(crate) fn new(actions: &[Action], holders: Holders<'_>) -> Result<Self> {
        let subjects = actions.iter().map(|action| action.record().clone()).collect();
        let creates = actions.iter().filter(|action| matches!(action, Action::Create(_)));
        let created = creates.map(|action| action.record().clone()).collect();
        let mut planner = Planner {
            holders,
            edits: Edits::new(),
            subjects,
            created,
            moved: HashMap::new(),
            is_batch: actions.len() > 1,
        };
        for action in actions {
            planner.add(action)?;
        }
        planner.finish()
    }

    pub(crate) fn creates_root(&self) -> bool {
        self.edits.get(&self.root).is_some_and(|edit| edit.is_complete)
    }
}

impl Planner<'_> {
    fn edit(&mut self, record: &RecordId) -> &mut Edit {
        self.edits.entry(record.clone()).or_insert_with(|| Edit::of(record.clone()))
    }

    fn add(&mut self, action: &Action) -> Result<()> {
        let (id, holders) = (action.record(), self.holders);
        holders.layouts.of(id.model())?.check_sent(edited_fields(action))?;
        match action {
            Action::Create(fields) | Action::Update(fields) => {
                let is_create = matches!(action, Action::Create(_));
                self.edit(id).is_complete |= is_create;
                self.set(fields, is_create)?;
            }
            Action::AddMembers { relationship, member_meta, .. } if !member_meta.is_empty() => {
                return Err(no_place_for_meta(relationship));
            }
            Action::AddMembers { relationship, members, .. } => {
                self.edit(id).change(relationship, members, &[]);
                self.place_members(id, holders.relation(id, relationship)?, members)?;
            }
            Action::RemoveMembers { relationship, members, .. } => {
                check_saved_here(id, holders.relation(id, relationship)?)?;
                self.edit(id).change(relationship, &[], members);
            }
            // It needs a `DELETE` of its own, since leaving it out of its holder might only unlink it.
            Action::Delete(_) if holders.has_url(id) => return Err(needs_own_request(id)),
            Action::Delete(_) => {
                self.holder(id).ok_or_else(|| no_holder(id))?;
                self.move_to(id, None)?;
            }
            Action::Upload(_) => {
                let advice = "route the file's model to a source that takes uploads";
                return Err(Error::unsupported(format!("REST servers agree on no form for an upload; {advice}")));
            }
            _ => return Err(Error::unsupported("a REST server has no request for this action")),
        }
        Ok(())
    }

    fn set(&mut self, fields: &Record, is_create: bool) -> Result<()> {
        let (id, holders) = (fields.id(), self.holders);
        let mut own = filter_relationships(fields, |_| false);
        let mut relations = Vec::new();
        for (name, related) in fields.relationships() {
            let relation = holders.relation(id, name)?;
            if relation.is_sent && has_member_meta(related) {
                return Err(no_place_for_meta(name));
            }
            let holder = related.ids().first();
            if let Some(inverse) = self.embedded_by(id, relation, holder) {
                let parent = holder.map(|holder| (holder.clone(), inverse.clone()));
                self.move_to(id, parent.clone())?;
                if let Some((holder, relationship)) = parent {
                    self.edit(&holder).change(&relationship, std::slice::from_ref(id), &[]);
                }
            } else if relation.is_sent && (!is_by_inverse(relation) || !related.ids().is_empty() || !is_create) {
                if !is_create {
                    check_saved_here(id, relation)?;
                }
                own.set_relationship(name, related.clone());
                relations.push((relation, related.ids()));
            }
        }
        self.edit(id).set(own);
        relations.into_iter().try_for_each(|(relation, members)| self.place_members(id, relation, members))
    }

    /// The relationship of `holder` that embeds the record, if this to-one of it leads back there and
    /// the record is to be written through it.
    fn embedded_by<'l>(
        &self,
        record: &RecordId,
        relation: &'l Relation,
        holder: Option<&RecordId>,
    ) -> Option<&'l Name> {
        let inverse = relation.inverse.as_ref().filter(|_| !relation.is_many)?;
        let embeds = |model: &str| {
            self.holders.layouts.of(model).and_then(|layout| layout.relation(inverse)).is_ok_and(Relation::embeds)
        };
        let goes_through = match holder {
            _ if !self.holders.has_url(record) => holder
                .map_or_else(|| relation.targets.iter().any(|model| embeds(model)), |holder| embeds(holder.model())),
            // One that exists says for itself where it belongs, if the holder's list of ids is not saved.
            Some(holder)
                if !self.created.contains(record)
                    && self.holders.relation(holder, inverse).is_ok_and(is_by_inverse) =>
            {
                false
            }
            Some(holder) => self.is_batch && self.subjects.contains(holder) && embeds(holder.model()),
            None => false,
        };
        goes_through.then_some(inverse)
    }

    fn place_members(&mut self, record: &RecordId, relation: &Relation, members: &[RecordId]) -> Result<()> {
        for member in members {
            match member.remote() {
                _ if is_by_inverse(relation) && !(relation.embeds() && self.created.contains(member)) => {
                    return Err(needs_own_request(record));
                }
                _ if relation.embeds() => self.move_to(member, Some((record.clone(), relation.name.clone())))?,
                None => return Err(needs_own_request(member)),
                Some(_) => {}
            }
        }
        Ok(())
    }

    /// Notes a record's new parent. One that has no URL has a single parent, so it leaves the old one.
    fn move_to(&mut self, record: &RecordId, parent: Option<Parent>) -> Result<()> {
        let old = self.holder(record).filter(|old| Some(old) != parent.as_ref());
        match old {
            Some((holder, relationship)) if !self.holders.has_url(record) => {
                self.edit(&holder).change(&relationship, &[], std::slice::from_ref(record));
            }
            // In two places it would be created twice.
            Some(_) if record.remote().is_none() => return Err(needs_own_request(record)),
            _ => {}
        }
        self.moved.insert(record.clone(), parent);
        Ok(())
    }

    fn holder(&self, record: &RecordId) -> Option<Parent> {
        match self.moved.get(record) {
            Some(parent) => parent.clone(),
            None => self.holders.of(record).into_iter().max_by_key(|(holder, _)| self.subjects.contains(holder)),
        }
    }

    /// A record, and those that enclose it from the nearest outwards.
    fn ancestry(&self, record: &RecordId) -> Vec<RecordId> {
        let (mut chain, mut seen) = (vec![record.clone()], HashSet::from([record.clone()]));
        while let Some((holder, _)) = chain.last().and_then(|last| self.holder(last)) {
            if !seen.insert(holder.clone()) {
                break;
            }
            chain.push(holder);
        }
        chain
    }

    fn finish(mut self) -> Result<Plan> {
        let is_taken_out = |record: &RecordId| matches!(self.moved.get(record), Some(None));
        let mut written = Vec::from_iter(self.edits.keys().cloned());
        // One that is new and in no holder has nowhere to go, which is reported below.
        written.retain(|record| !is_taken_out(record) || self.edits[record].is_complete);
        // In a fixed order. A heap is far less code than a sort.
        let written = BinaryHeap::from(written).into_sorted_vec();
        let chains = Vec::from_iter(written.iter().map(|record| self.ancestry(record)));
        if let Some(chain) = chains.iter().find(|chain| !chain.iter().any(|record| self.holders.has_url(record))) {
            return Err(no_holder(&chain[chain.len() - 1]));
        }
        let needs_holder = self.subjects.iter().any(|subject| !self.holders.has_url(subject));
        let is_root = |record: &&RecordId| {
            self.holders.has_url(record)
                && (needs_holder || self.subjects.contains(record))
                && chains.iter().all(|chain| chain.contains(record))
        };
        let Some(root) = chains.first().and_then(|chain| chain.iter().find(is_root)).cloned() else {
            let mut names = Vec::from_iter(chains.iter().map(|chain| chain[chain.len() - 1].describe()));
            names.dedup();
            names.truncate(2);
            return Err(Error::unsupported(match &names[..] {
                [one, other] => format!("{one} and {other} are separate documents, which no one request can write"),
                _ => "the records are not embedded in one that the request writes".to_owned(),
            }));
        };
        let wanted =
            HashSet::from_iter(chains.iter().flat_map(|chain| chain.iter().take_while(|record| **record != root)));
        self.keep_in_place(&wanted)?;
        Ok(Plan { wanted: wanted.into_iter().cloned().collect(), root, edits: self.edits })
    }

    /// Makes sure that the relationships which hold these records are written. It fails if one of them also leaves its
    /// relationship, since its edits would be lost.
    fn keep_in_place(&mut self, records: &HashSet<&RecordId>) -> Result<()> {
        let mut by_parent: HashMap<Parent, Vec<RecordId>> = HashMap::new();
        for record in records {
            if let Some(parent) = self.holder(record) {
                by_parent.entry(parent).or_default().push((*record).clone());
            }
        }
        for ((holder, relationship), records) in by_parent {
            let is_many = self.holders.relation(&holder, &relationship)?.is_many;
            let edit = self.edit(&holder);
            edit.change(&relationship, &[], &[]);
            let staying = edit.changed(&relationship, is_many, edit.replacement(&relationship).unwrap_or(&records));
            let staying = HashSet::<RecordId>::from_iter(staying);
            if let Some(leaving) = records.iter().find(|record| !staying.contains(record)) {
                return Err(needs_own_request(leaving));
            }
        }
        Ok(())
    }
}

fn is_by_inverse(relation: &Relation) -> bool {
    relation.saved == Saved::ByInverse
}

fn check_saved_here(record: &RecordId, relation: &Relation) -> Result<()> {
    if is_by_inverse(relation) { Err(needs_own_request(record)) } else { Ok(()) }
}

fn edited_fields(action: &Action) -> Vec<&str> {
    match action {
        Action::Update(fields) => {
            let values = fields.keys().chain(fields.attributes()).map(|(name, _)| name);
            values.chain(fields.relationships().map(|(name, _)| name)).collect()
        }
        Action::AddMembers { relationship, .. } | Action::RemoveMembers { relationship, .. } => vec![relationship],
        _ => Vec::new(),
    }
}

pub(crate) fn has_member_meta(related: &Relationship) -> bool {
    related.ids().iter().any(|member| related.member_meta(member).is_some())
}

fn no_place_for_meta(relationship: &str) -> Error {
    Error::unsupported(format!("REST has no place for the meta of a member of `{relationship}`"))
}

/// The error for a record that cannot be written in the same request as the others.
fn needs_own_request(record: &RecordId) -> Error {
    Error::unsupported(format!("{} needs a request of its own", record.describe()))
}

fn no_holder(record: &RecordId) -> Error {
    let advice = "load or name the record that holds it, and give a new one its holder as it is added";
    Error::unsupported(format!("{} has no URL, and no record is known to embed it; {advice}", record.describe()))
}
