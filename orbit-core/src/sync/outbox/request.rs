//! One request's worth of steps, and what a source is told of it.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::kept_meta::keep_member_meta;
use crate::cache::graph::{End, Graph, Node};
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Linkage, Name, Naming, Record, RecordId, Relationship, Value};
use crate::runtime::Time;
use crate::schema::IdPolicy;
use crate::source::Action;
use crate::sync::placeholders::{Placeholder, Recipe};
use crate::sync::{Seq, Stamp};
use crate::transform::Operation;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Verb {
    Create,
    Update,
    Delete,
    AddMembers,
    RemoveMembers,
}

#[derive(Debug, Clone)]
pub(crate) struct Request {
    /// Its place in its entry, which stays the same as those before it leave.
    pub(crate) number: u32,
    pub(crate) verb: Verb,
    /// The subject of each of its steps.
    pub(crate) node: Node,
    pub(crate) steps: Vec<(Stamp, Step)>,
    /// Steps of later entries that are sent along, to mend what the server refused.
    pub(crate) borrowed: Vec<(Seq, Stamp, Step)>,
    /// What its fields held before, by which a conflict is judged.
    pub(crate) base: Vec<Step>,
    /// Records that it does not name but affects: those that it displaces, or takes with it.
    pub(crate) affected: Vec<Node>,
    pub(crate) key: Option<String>,
    /// The version to send in place of the record's, once a conflict has been looked into.
    pub(crate) version: Option<String>,
    /// When it was first sent, as long as the server may have applied it. It cannot change then.
    pub(crate) unsure_since: Option<Time>,
    pub(crate) unknowns: u32,
    /// Set for a create that stands for a lookup by name or an upload.
    pub(crate) placeholder: Option<Box<Placeholder>>,
    /// How it asked for each placeholder, by local id, that an earlier entry had made, in case it inherits that.
    pub(crate) shared_names: Vec<(Name, Naming)>,
    /// The records that it links to by a name or as a file.
    pub(crate) recipes: Vec<Recipe>,
    /// Fields that it wrote and the schema has lost, each with words for what it wrote.
    pub(crate) lost_fields: Vec<(Name, String)>,
    /// It writes another record than the one that its transform's `url` is for.
    pub(crate) is_aside: bool,
}

impl Request {
    pub(crate) fn new(number: u32, verb: Verb, node: Node, steps: Vec<(Stamp, Step)>) -> Self {
        let (borrowed, base, affected) = Default::default();
        Self {
            number,
            verb,
            node,
            steps,
            borrowed,
            base,
            affected,
            key: None,
            version: None,
            unsure_since: None,
            unknowns: 0,
            placeholder: None,
            shared_names: Vec::new(),
            recipes: Vec::new(),
            lost_fields: Vec::new(),
            is_aside: false,
        }
    }

    pub(crate) fn all_steps(&self) -> impl Iterator<Item = &Step> + Clone {
        self.steps.iter().map(|(_, step)| step).chain(self.borrowed.iter().map(|(.., step)| step))
    }

    /// The last step on each field that the server hears of.
    pub(crate) fn sent_fields(&self, graph: &Graph) -> Vec<&Step> {
        let mut fields: Vec<&Step> = Vec::new();
        for step in
            self.all_steps().filter(|step| matches!(step, Step::Set(..) | Step::Replace(..)) && step.is_sent(graph))
        {
            fields.retain(|earlier| !earlier.writes_the_field_of(step));
            fields.push(step);
        }
        fields
    }

    /// The id that a create gives its record, if the app chooses it.
    pub(crate) fn chosen_id(&self, graph: &Graph) -> Option<Name> {
        let is_chosen = graph.model(self.node).ids == IdPolicy::Client && self.file().is_none();
        let lid = || graph.directory.lid(self.node).filter(|_| is_chosen).cloned();
        graph.directory.remote(self.node).and_then(|id| id.as_name()).or_else(lid)
    }

    /// Its record under the [id](Self::chosen_id) that it has on the server, or is to have.
    pub(crate) fn named_record(&self, graph: &Graph) -> Option<RecordId> {
        Some(RecordId::new(&graph.model(self.node).name, self.chosen_id(graph)?))
    }

    /// What to ask of the server, or `None` if there is nothing to tell it.
    pub(crate) fn action(&self, confirmed: &Graph) -> Result<Option<Action>> {
        self.action_among(confirmed, &HashMap::default(), self.unsure_since.is_some())
    }

    /// The action in a batch, which names the records that it creates as `coming` does.
    pub(crate) fn action_among(
        &self,
        confirmed: &Graph,
        coming: &HashMap<Node, RecordId>,
        is_repeat: bool,
    ) -> Result<Option<Action>> {
        let is_gone = |node| confirmed.is_removed(node) && !is_repeat && !coming.contains_key(&node);
        let needless = |step: &&Step| match step {
            Step::Unlink(edge) => is_gone(edge.to.node()),
            Step::Remove(node) => is_gone(*node),
            _ => !step.is_sent(confirmed),
        };
        let steps: Vec<&Step> = self.all_steps().filter(|step| !needless(step)).collect();
        if steps.is_empty() {
            return Ok(None);
        }
        let on_server = |node| {
            if let Some(name) = coming.get(&node) {
                return Ok(name.clone());
            }
            let id = confirmed.id(node);
            match id.remote() {
                _ if is_gone(node) => {
                    Err(Error::new(ErrorKind::NotFound, format!("{} is gone from the server", id.describe())))
                }
                Some(remote) => Ok(RecordId::new(id.model(), remote)),
                None => {
                    let cause = "it was never created there, or its stored row is damaged";
                    Err(Error::new(ErrorKind::NotFound, format!("{} has no id on the server: {cause}", id.describe())))
                }
            }
        };
        let members = || steps.iter().flat_map(|step| step.targets()).map(on_server).collect::<Result<Vec<_>>>();
        let relationship = || steps[0].end().map(|end| name_of(confirmed, end)).unwrap_or_default();
        let mut action = match self.verb {
            Verb::Create => {
                let chosen = || self.named_record(confirmed);
                let id = coming.get(&self.node).cloned().or_else(chosen).unwrap_or_else(|| confirmed.id(self.node));
                let mut record = fold(id, confirmed, &steps, self.all_steps(), on_server)?;
                // `None` is no opinion on a new record, so the server's default applies.
                let is_unsaid = |name: &str| confirmed.model(self.node).attribute(name).is_some_and(|a| a.optional);
                for fields in [&mut record.attributes, &mut record.keys] {
                    fields.retain(|(name, value)| !(value.is_null() && is_unsaid(name)));
                }
                Action::Create(record)
            }
            Verb::Update => {
                Action::Update(fold(on_server(self.node)?, confirmed, &steps, self.all_steps(), on_server)?)
            }
            Verb::Delete => Action::Delete(on_server(self.node)?),
            Verb::AddMembers => {
                let (record, relationship, members) = (on_server(self.node)?, relationship(), members()?);
                let nodes = steps.iter().flat_map(|step| step.targets());
                let given = steps[0].end().map(|end| confirmed.member_meta_in(end, self.all_steps()));
                let member_meta = with_meta(nodes, given.unwrap_or_default(), on_server)?;
                Action::AddMembers { record, relationship, members, member_meta }
            }
            Verb::RemoveMembers => Action::RemoveMembers {
                record: on_server(self.node)?,
                relationship: relationship(),
                members: members()?,
            },
        };
        if let Action::Update(fields) = &mut action {
            keep_member_meta(fields, self.node, confirmed);
        }
        Ok(Some(action))
    }

    /// The request's own steps as operations on handles, for the app to read.
    pub(crate) fn operations(&self, graph: &Graph) -> Vec<Operation> {
        let (record, steps) = (graph.id(self.node), Vec::from_iter(self.steps.iter().map(|(_, step)| step)));
        let fields =
            || fold(record.clone(), graph, &steps, steps.iter().copied(), |node| Ok(graph.id(node))).into_iter();
        let member = |step: &&Step| {
            let (relationship, related_record) = (name_of(graph, step.end()?), graph.id(step.targets().next()?));
            Some(match step {
                Step::Link(_) => {
                    Operation::AddToRelatedRecords { record: record.clone(), relationship, related_record }
                }
                _ => Operation::RemoveFromRelatedRecords { record: record.clone(), relationship, related_record },
            })
        };
        match self.verb {
            Verb::Create => fields().map(|record| Operation::AddRecord { record }).collect(),
            Verb::Update => fields().map(|record| Operation::UpdateRecord { record }).collect(),
            Verb::Delete => vec![Operation::RemoveRecord { record }],
            Verb::AddMembers | Verb::RemoveMembers => steps.iter().filter_map(member).collect(),
        }
    }
}

pub(crate) fn name_of(graph: &Graph, end: End) -> Name {
    graph.model(end.node()).relationships[end.column()].name.clone()
}

/// Those of the members that are given meta, in their order.
fn with_meta(
    members: impl Iterator<Item = Node>,
    mut given: HashMap<Node, Value>,
    id_of: impl Fn(Node) -> Result<RecordId>,
) -> Result<Vec<(RecordId, Value)>> {
    let noted = members.filter_map(|member| Some((member, given.remove(&member)?)));
    noted.map(|(member, meta)| Ok((id_of(member)?, meta))).collect()
}

/// The fields that `steps` leave a record with, and the meta that `notes` give its members.
fn fold<'a>(
    id: RecordId,
    graph: &Graph,
    steps: &[&Step],
    notes: impl Iterator<Item = &'a Step> + Clone,
    id_of: impl Fn(Node) -> Result<RecordId>,
) -> Result<Record> {
    let mut record = Record::new(id);
    for step in steps {
        if let Step::Set(cell, value) = step {
            match graph.model(cell.node()).values.get(cell.column()) {
                Some(key) if key.is_key() => record.set_key(&key.name, value.clone()),
                Some(attribute) => record.set_attribute(&attribute.name, value.clone()),
                None => {}
            }
        } else if let Step::Replace(end, members) = step {
            let mut seen = foldhash::HashSet::default();
            let mut ids = members.iter().filter(|member| seen.insert(**member)).map(|member| id_of(*member));
            let linkage = match graph.end_layout(*end).many {
                true => Linkage::Many(ids.collect::<Result<_>>()?),
                false => Linkage::One(ids.next().transpose()?),
            };
            let mut relationship = Relationship::from(linkage);
            for (member, meta) in with_meta(members.iter().copied(), graph.member_meta_in(*end, notes.clone()), &id_of)?
            {
                relationship = relationship.with_member_meta(member, meta);
            }
            record.set_relationship(name_of(graph, *end), relationship);
        }
    }
    Ok(record)
}
