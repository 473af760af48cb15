//! What a scope is made of, and which cached records it holds.
//!
//! No list of members is kept. A scope holds the confirmed records that pass its filters or that its server has listed
//! all the same, and those that its includes lead to.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use crate::cache::Plan;
use crate::cache::exceptions::list_of;
use crate::cache::graph::{Graph, Node};
use crate::error::{Error, ErrorKind, Result, suggest};
use crate::ordered;
use crate::query::{Quantifier, RawFilter, RawQuery, Target, names_read_by};
use crate::record::{FieldSource, Name, Payload, Record, RecordId, Value};
use crate::schema::{Kind, ModelSchema};

/// All of a scope that decides which records it has. If any of it changes, the scope is copied afresh.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Definition {
    pub(super) models: Vec<Name>,
    /// By the server's ids.
    pub(super) filters: Vec<RawFilter>,
    /// Each path with its beginnings, and those along which the filters read.
    pub(super) includes: BTreeSet<Vec<Name>>,
    /// Each model goes by the first of these that it has.
    changed_at: Vec<Name>,
    pub(super) soft_delete: Vec<Name>,
    /// The fields that it keeps of each model. A record that was copied before a field was added lacks that.
    fields: BTreeMap<Name, BTreeSet<Name>>,
    /// The models of which it keeps only some.
    pub(super) sparse: BTreeSet<Name>,
    /// A digest of its query's own headers, which may choose a language or a tenant.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) headers: Option<u64>,
}

impl Definition {
    pub(crate) fn new(graph: &Graph, query: &RawQuery, changed_at: Vec<Name>, soft_delete: Vec<Name>) -> Result<Self> {
        Plan::new(graph, query)?;
        let (models, filters) = models_and_filters(graph, query)?;
        let mut includes = BTreeSet::new();
        query.filters.iter().for_each(|filter| collect_paths(filter, &[], &mut includes));
        includes.extend(query.includes.iter().flat_map(|path| (1..=path.len()).map(|length| path[..length].to_vec())));
        let mut definition = Self {
            models,
            filters,
            includes,
            changed_at,
            soft_delete,
            fields: BTreeMap::new(),
            sparse: BTreeSet::new(),
            headers: query.digest_of_headers(),
        };
        let models = models_along(graph, &definition.models, &definition.includes);
        definition.changed_at.iter().try_for_each(|name| check_stamp(&models, name))?;
        definition.soft_delete.iter().try_for_each(|name| check_attribute(&models, name))?;
        // Whatever `only` says, it keeps the fields that tell which records it has.
        let mut needed = names_read_by(&definition.filters);
        needed.extend(
            definition
                .changed_at
                .iter()
                .chain(&definition.soft_delete)
                .chain(definition.includes.iter().flatten())
                .cloned(),
        );
        let included =
            models.iter().flat_map(|model| &model.relationships).filter(|related| needed.contains(&related.name));
        let inverses = Vec::from_iter(included.filter_map(|related| related.inverse().map(Name::from)));
        needed.extend(inverses);
        for model in models {
            let (only, values) = (query.fieldset(&model.name), model.values.iter().map(|field| &field.name));
            let all = values.chain(model.relationships.iter().map(|field| &field.name));
            let kept = all.filter(|name| only.is_none_or(|only| only.contains(name) || needed.contains(*name)));
            definition.fields.insert(model.name.clone(), kept.cloned().collect());
            definition.sparse.extend(only.map(|_| model.name.clone()));
        }
        Ok(definition)
    }

    fn has_model(&self, model: &str) -> bool {
        self.fields.contains_key(model)
    }

    pub(super) fn keeps(&self, model: &str, field: &str) -> bool {
        self.fields.get(model).is_some_and(|fields| fields.contains(field))
    }

    /// For a model's records, with those of the paths that can start there. The models of an enum need not all have the
    /// same relationships.
    fn query_for(&self, graph: &Graph, model: &ModelSchema, paths: &[Vec<Name>]) -> RawQuery {
        let includes = paths.iter().filter(|path| path.first().is_some_and(|first| model.find_end(first).is_some()));
        let includes = ordered::set(includes.cloned());
        let reached = models_along(graph, std::slice::from_ref(&model.name), &includes);
        let sparse = self
            .fields
            .iter()
            .filter(|(name, _)| self.sparse.contains(*name) && reached.iter().any(|model| model.name == **name));
        let fields = sparse.map(|(name, fields)| (name.clone(), fields.iter().cloned().collect())).collect();
        RawQuery { includes: includes.into_iter().collect(), fields, ..RawQuery::records(&model.name) }
    }

    /// The column that tells when a model's records were last changed.
    pub(super) fn stamp_in(&self, model: &ModelSchema) -> Option<usize> {
        self.changed_at.iter().find_map(|name| model.find_cell(name)).filter(|_| self.has_model(&model.name))
    }

    /// A model of both, of which they count different records as deleted.
    pub(super) fn disagrees_on_deletions(&self, other: &Self) -> Option<&Name> {
        let marks = |scope: &Self, model: &str| {
            ordered::set(scope.soft_delete.iter().filter(|name| scope.keeps(model, name)).cloned())
        };
        self.fields.keys().find(|model| other.has_model(model) && marks(self, model) != marks(other, model))
    }

    pub(crate) fn read_tombstones(&self, payload: &mut Payload) {
        let is_tombstone = |record: &mut Record| {
            self.soft_delete.iter().any(|name| marks_deleted(record.value(name))) && self.has_model(record.id.model())
        };
        payload.deleted.extend(payload.records.extract_if(.., is_tombstone).map(|record| record.id));
    }
}

/// Whether a soft-delete field holds anything but null, `false`, 0 or empty text.
pub(super) fn marks_deleted(value: Option<&Value>) -> bool {
    value.is_some_and(|value| {
        !(value.is_null()
            || value.as_bool() == Some(false)
            || value.as_f64() == Some(0.0)
            || value.as_str() == Some(""))
    })
}

fn config(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Config, message)
}

fn models_and_filters(graph: &Graph, query: &RawQuery) -> Result<(Vec<Name>, Vec<RawFilter>)> {
    let Target::Records { models, ids: None } = &query.target else {
        return Err(config("its query must start from `all()`; for one record's to-many, filter by the inverse"));
    };
    let Some(list) = list_of(graph, query) else {
        return Err(config(
            "the cache could not tell which records belong in it, as its query has a `param` or a `url`; \
             use a filter, and spell that for the server with `Filters::with_field`",
        ));
    };
    let names_a_new_record = Cell::new(false);
    for mut filter in list.filters.iter().cloned() {
        filter.edit_ids(&|id| names_a_new_record.update(|so_far| so_far || id.remote().is_none()));
    }
    if query.key().is_none() {
        Err(config("no server can evaluate a closure; filter by it when you query the replica"))
    } else if names_a_new_record.get() {
        Err(config("its filter names a record that has no id on the server yet"))
    } else if !query.page.is_whole() {
        Err(config(
            "it is a whole list, so its query takes no limit or offset; `Scope::page_size` sets the size of requests",
        ))
    } else {
        Ok((models.clone(), list.filters))
    }
}

fn check_attribute(models: &[&ModelSchema], name: &str) -> Result<()> {
    if models.iter().any(|model| model.attribute(name).is_some_and(|attribute| attribute.is_on_wire())) {
        return Ok(());
    }
    let known = models.iter().flat_map(|model| model.attributes()).filter(|known| known.is_on_wire());
    let hint = suggest(name, known.map(|known| known.name.as_str()));
    Err(Error::schema(format!("no model in it has an attribute `{name}` that the server sends{hint}")))
}

fn check_stamp(models: &[&ModelSchema], name: &str) -> Result<()> {
    check_attribute(models, name)?;
    let mut stamps = models.iter().filter_map(|model| model.attribute(name));
    match stamps.any(|stamp| matches!(stamp.kind, Kind::Boolean | Kind::Array | Kind::Object)) {
        true => Err(config(format!("`{name}` cannot tell when a record was changed; that takes a time or a number"))),
        false => Ok(()),
    }
}

/// Adds each path of relationships whose records a filter reads. A to-one's own link needs no record.
pub(super) fn collect_paths(filter: &RawFilter, start: &[Name], paths: &mut BTreeSet<Vec<Name>>) {
    let along = |relationship: &Name| [start, std::slice::from_ref(relationship)].concat();
    match filter {
        RawFilter::Related { relationship, filter, .. } => {
            collect_paths(filter, &along(relationship), paths);
            paths.insert(along(relationship));
        }
        RawFilter::RelatedRecords { relationship, .. } => _ = paths.insert(along(relationship)),
        RawFilter::Not { filter } => collect_paths(filter, start, paths),
        RawFilter::And { filters } | RawFilter::Or { filters } => {
            filters.iter().for_each(|part| collect_paths(part, start, paths));
        }
        _ => {}
    }
}

/// Some models, and those that paths of relationships lead through from them.
pub(super) fn models_along<'a>(graph: &'a Graph, start: &[Name], paths: &BTreeSet<Vec<Name>>) -> Vec<&'a ModelSchema> {
    let named = |names: &[Name]| Vec::from_iter(names.iter().filter_map(|name| graph.schema().model(name).ok()));
    let mut all = named(start);
    for path in paths {
        path.iter().fold(named(start), |models, name| {
            let related = models.iter().filter_map(|model| model.relationship(name));
            let reached = Vec::from_iter(related.flat_map(|related| named(related.targets())));
            all.extend(&reached);
            reached
        });
    }
    all
}

/// One collection of the server's, as far as a scope has it.
pub(crate) struct List {
    /// Its model, filters and includes.
    pub(crate) query: RawQuery,
    pub(crate) model: Name,
    /// For the members of an included to-many, which first come along with their owners: the way back to those.
    owner: Option<Name>,
    pub(crate) stamp: Option<Name>,
    pub(crate) soft_delete: Option<Name>,
}

impl List {
    pub(crate) fn is_root(&self) -> bool {
        self.owner.is_none()
    }

    /// The confirmed records that are in it, by the server's last word or by its filters.
    pub(crate) fn members(&self, confirmed: &Graph) -> Vec<Node> {
        let (Ok(answered), Ok(by_filters)) =
            (Plan::new(confirmed, &self.query), Plan::by_filters(confirmed, &self.query))
        else {
            return Vec::new();
        };
        let mut nodes = by_filters.select(confirmed);
        if answered.exceptions.is_some() {
            nodes.extend(answered.select(confirmed).into_iter().filter(|node| !by_filters.passes(confirmed, *node)));
        }
        nodes.retain(|node| confirmed.directory.remote(*node).is_some());
        nodes
    }

    /// The members that another read has brought with only some of their fields.
    pub(crate) fn known_in_part(&self, confirmed: &Graph) -> Vec<RecordId> {
        let members = self.query.fieldset(&self.model).map_or_else(|| self.members(confirmed), |_| Vec::new());
        let sparse = members.into_iter().filter(|node| confirmed.sparse(*node).is_some());
        sparse.filter_map(|node| confirmed.server_id(node)).collect()
    }

    /// Whether it goes by stamps, and has a member with none.
    pub(crate) fn has_unstamped(&self, confirmed: &Graph) -> bool {
        self.stamp.is_some() && self.members(confirmed).into_iter().any(|node| self.stamp_of(confirmed, node).is_none())
    }

    pub(crate) fn stamp_of<'a>(&self, graph: &'a Graph, node: Node) -> Option<&'a Value> {
        graph.cell(node.cell(graph.model(node).find_cell(self.stamp.as_ref()?)?)).filter(|stamp| !stamp.is_null())
    }
}

/// An included to-one of the records of one list. What it holds is read again by id.
pub(crate) struct Lookup {
    pub(crate) list: usize,
    pub(crate) relationship: Name,
}

pub(crate) struct Shape {
    pub(crate) definition: Definition,
    /// The roots come first.
    pub(crate) lists: Vec<List>,
    pub(crate) lookups: Vec<Lookup>,
    /// Whether every change in it can be found without copying it all again, if the server can filter by stamps.
    pub(crate) can_be_followed: bool,
}

impl Shape {
    pub(crate) fn of(definition: &Definition, graph: &Graph) -> Result<Self> {
        let mut shape =
            Self { definition: definition.clone(), lists: Vec::new(), lookups: Vec::new(), can_be_followed: true };
        for model in &definition.models {
            shape.add_list(
                graph,
                graph.schema().model(model)?,
                definition.filters.clone(),
                &Vec::from_iter(definition.includes.clone()),
                None,
            );
        }
        let mut next = 0;
        while next < shape.lists.len() {
            shape.add_branches(graph, next)?;
            next += 1;
        }
        Ok(shape)
    }

    /// `inverse` leads from an included list back to its owners. It is included, as some servers give no link otherwise.
    fn add_list(
        &mut self,
        graph: &Graph,
        model: &ModelSchema,
        filters: Vec<RawFilter>,
        includes: &[Vec<Name>],
        inverse: Option<&Name>,
    ) {
        let includes = [includes, Vec::from_iter(inverse.map(|inverse| vec![inverse.clone()])).as_slice()].concat();
        let query = RawQuery { filters, ..self.definition.query_for(graph, model, &includes) };
        let stamp = self.definition.stamp_in(model).map(|column| &model.values[column]);
        self.can_be_followed &= stamp.is_some();
        self.lists.push(List {
            query,
            model: model.name.clone(),
            stamp: stamp.map(|stamp| stamp.name.clone()),
            soft_delete: self.definition.soft_delete.iter().find(|name| model.find_cell(name).is_some()).cloned(),
            owner: inverse.cloned(),
        });
    }

    /// An included to-many becomes a list of its own: the records whose inverse leads to a member of this one.
    fn add_branches(&mut self, graph: &Graph, list: usize) -> Result<()> {
        let (owner, back) = (self.lists[list].query.clone(), self.lists[list].owner.clone());
        let model = graph.schema().model(&self.lists[list].model)?;
        let first_steps = owner.includes.iter().filter(|path| path.len() == 1 && path.first() != back.as_ref());
        for related in first_steps.filter_map(|path| model.relationship(&path[0])) {
            if !related.many {
                self.lookups.push(Lookup { list, relationship: related.name.clone() });
                continue;
            }
            for (target, inverse) in graph.schema().related(related) {
                let Some(inverse) = inverse.filter(|inverse| inverse.targets().len() == 1) else {
                    self.can_be_followed = false;
                    continue;
                };
                let through = |filter: &RawFilter| RawFilter::Related {
                    relationship: inverse.name.clone(),
                    op: Quantifier::Any,
                    filter: Box::new(filter.clone()),
                };
                let filters = match &owner.filters[..] {
                    [] => Vec::new(),
                    [only] => vec![through(only)],
                    all => vec![through(&RawFilter::And { filters: all.to_vec() })],
                };
                self.add_list(graph, target, filters, &tails(&owner.includes, &related.name), Some(&inverse.name));
            }
        }
        Ok(())
    }

    /// The queries for what an included to-one holds, each with the includes that go on from there.
    pub(crate) fn looked_up(
        &self,
        Lookup { list, relationship }: &Lookup,
        confirmed: &Graph,
    ) -> Vec<(RawQuery, Vec<Node>)> {
        let list = &self.lists[*list];
        let held = |node: Node| confirmed.members(node.end(confirmed.model(node).find_end(relationship)?)).first();
        let nodes = list.members(confirmed).into_iter().filter_map(held).filter(|node| !confirmed.is_foreign(*node));
        let (nodes, tails) = (Vec::from_iter(ordered::set(nodes)), tails(&list.query.includes, relationship));
        let of_one_model =
            |nodes: &[Node]| (self.definition.query_for(confirmed, confirmed.model(nodes[0]), &tails), nodes.to_vec());
        nodes.chunk_by(|a, b| a.model() == b.model()).map(of_one_model).collect()
    }

    /// The members of its lists, and the loaded records that their includes lead to.
    pub(crate) fn held(&self, confirmed: &Graph) -> HashSet<Node> {
        let mut held = HashSet::default();
        // An included list that is not followed has only what its owners lead to.
        for list in self.lists.iter().filter(|list| list.is_root() || self.can_be_followed) {
            let (members, paths) =
                (list.members(confirmed), Plan::by_filters(confirmed, &list.query).map(|plan| plan.included));
            for path in paths.unwrap_or_default() {
                held.extend(
                    path.ends(confirmed, members.clone()).into_iter().filter(|node| confirmed.is_loaded(*node)),
                );
            }
            held.extend(members);
        }
        held
    }
}

/// How the paths that start with a relationship go on.
pub(crate) fn tails(paths: &[Vec<Name>], relationship: &Name) -> Vec<Vec<Name>> {
    let tails = paths.iter().filter_map(|path| path.strip_prefix(std::slice::from_ref(relationship)));
    tails.filter(|tail| !tail.is_empty()).map(<[Name]>::to_vec).collect()
}
