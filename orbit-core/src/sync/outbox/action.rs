//! A request as others see it: an action for the source, and operations for the app.

use foldhash::{HashMap, HashSet};

use super::request::{Request, Verb};
use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Linkage, Record, RecordId, Relationship, Value};
use crate::source::Action;
use crate::sync::steps::name_of;
use crate::transform::Operation;

/// What to ask of the server, or `None` if there is nothing to tell it. `coming` has the names of the records that
/// the same batch creates.
pub(crate) fn action(
    request: &Request,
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
    let steps: Vec<&Step> = request.all_steps().filter(|step| !needless(step)).collect();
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
    let mut action = match request.verb {
        Verb::Create => {
            let chosen = || request.named_record(confirmed);
            let id = coming.get(&request.node).cloned().or_else(chosen).unwrap_or_else(|| confirmed.id(request.node));
            let mut record = fold(id, confirmed, &steps, request.all_steps(), on_server)?;
            // `None` is no opinion on a new record, so the server's default applies.
            let is_unsaid = |name: &str| confirmed.model(request.node).attribute(name).is_some_and(|a| a.optional);
            for fields in [&mut record.attributes, &mut record.keys] {
                fields.retain(|(name, value)| !(value.is_null() && is_unsaid(name)));
            }
            Action::Create(record)
        }
        Verb::Update => {
            Action::Update(fold(on_server(request.node)?, confirmed, &steps, request.all_steps(), on_server)?)
        }
        Verb::Delete => Action::Delete(on_server(request.node)?),
        Verb::AddMembers => {
            let (record, relationship, members) = (on_server(request.node)?, relationship(), members()?);
            let nodes = steps.iter().flat_map(|step| step.targets());
            let given = steps[0].end().map(|end| confirmed.member_meta_in(end, request.all_steps()));
            let member_meta = with_meta(nodes, given.unwrap_or_default(), on_server)?;
            Action::AddMembers { record, relationship, members, member_meta }
        }
        Verb::RemoveMembers => Action::RemoveMembers {
            record: on_server(request.node)?,
            relationship: relationship(),
            members: members()?,
        },
    };
    if let Action::Update(fields) = &mut action {
        keep_member_meta(fields, request.node, confirmed);
    }
    Ok(Some(action))
}

/// The request's own steps as operations on handles.
pub(crate) fn operations(request: &Request, graph: &Graph) -> Vec<Operation> {
    let (record, steps) = (graph.id(request.node), Vec::from_iter(request.own_steps()));
    let fields = || fold(record.clone(), graph, &steps, steps.iter().copied(), |node| Ok(graph.id(node))).into_iter();
    let member = |step: &&Step| {
        let (relationship, related_record) = (name_of(graph, step.end()?), graph.id(step.targets().next()?));
        Some(match step {
            Step::Link(_) => Operation::AddToRelatedRecords { record: record.clone(), relationship, related_record },
            _ => Operation::RemoveFromRelatedRecords { record: record.clone(), relationship, related_record },
        })
    };
    match request.verb {
        Verb::Create => fields().map(|record| Operation::AddRecord { record }).collect(),
        Verb::Update => fields().map(|record| Operation::UpdateRecord { record }).collect(),
        Verb::Delete => vec![Operation::RemoveRecord { record }],
        Verb::AddMembers | Verb::RemoveMembers => steps.iter().filter_map(member).collect(),
    }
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
            let mut seen = HashSet::default();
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

/// Gives each member that stays in a relationship the meta that it has on the server, unless it is given new.
/// A server that keeps such meta would otherwise erase it.
fn keep_member_meta(update: &mut Record, node: Node, confirmed: &Graph) {
    for (name, relationship) in &mut update.relationships {
        let Some(end) = confirmed.model(node).find_end(name) else { continue };
        let mut kept = confirmed.member_meta(node.end(end));
        if kept.is_empty() {
            continue;
        }
        let mut bare: HashSet<RecordId> = relationship.ids().iter().cloned().collect();
        for (given, _) in relationship.notes.members() {
            bare.remove(given);
        }
        for (member, meta) in kept.drain(..) {
            if let Some(member) = member.remote().and_then(|id| bare.take(&RecordId::new(member.model(), id))) {
                relationship.notes.edit().members.push((member, meta));
            }
        }
    }
}
