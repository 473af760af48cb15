//! A query with its names resolved against one graph.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;
use smallvec::smallvec;

use super::condition::Condition;
use super::path::{Hop, Models, Path, having};
use super::ranking::Sorter;
use crate::cache::exceptions::ListExceptions;
use crate::cache::graph::{End, Graph, Node};
use crate::cache::write::Touched;
use crate::error::{Error, ErrorKind, Result};
use crate::query::{PageRange, RawQuery, Target};
use crate::record::{Coverage, Name, RecordId};

pub(crate) struct Plan {
    pub(super) scope: Scope,
    pub(super) conditions: Vec<Condition>,
    pub(super) sorters: Vec<Sorter>,
    pub(crate) page: PageRange,
    /// Paths to the other records that the filters and sorts read, each with its beginnings.
    pub(crate) consulted: Vec<Path>,
    /// Paths to the records that come along, each with its beginnings.
    pub(crate) included: Vec<Path>,
    pub(crate) exceptions: Option<Arc<ListExceptions>>,
    /// What each id in the query meant when the plan was made.
    bindings: Vec<(RecordId, Option<Node>)>,
}

/// The records that a query starts from.
pub(super) enum Scope {
    Models(Models),
    One(Option<Node>),
    Listed {
        nodes: Vec<Node>,
        positions: HashMap<Node, usize>,
    },
    /// `None` if the record is not known at all.
    Related(Option<End>),
}

pub(super) struct Compiler<'a> {
    pub(super) graph: &'a Graph,
    pub(super) consulted: Vec<Path>,
    bindings: Vec<(RecordId, Option<Node>)>,
}

impl Plan {
    /// Checks every name in the query, but leaves its server-only parts aside.
    pub(crate) fn new(graph: &Graph, query: &RawQuery) -> Result<Self> {
        Self::with_exceptions(graph, query, graph.exceptions.of(graph, query))
    }

    /// A plan that goes by the filters alone, whatever a server has answered.
    pub(crate) fn by_filters(graph: &Graph, query: &RawQuery) -> Result<Self> {
        Self::with_exceptions(graph, query, None)
    }

    fn with_exceptions(graph: &Graph, query: &RawQuery, exceptions: Option<Arc<ListExceptions>>) -> Result<Self> {
        query.check()?;
        let mut compiler = Compiler { graph, consulted: Vec::new(), bindings: Vec::new() };
        let (scope, models) = compiler.scope(&query.target)?;
        let conditions = compiler.requirements(&query.filters, &models, exceptions.as_ref())?;
        let sorters = query.sorts.iter().map(|sort| compiler.sorter(sort, &models)).collect::<Result<_>>()?;
        let included = compiler.includes(&query.includes, &models)?;
        for (model, fields) in &query.fields {
            let model = graph.schema().model(model)?;
            let mut values = fields.iter().filter(|field| model.find_end(field).is_none());
            values.try_for_each(|field| model.cell(field).map(drop))?;
        }
        let Compiler { consulted, bindings, .. } = compiler;
        Ok(Self { scope, conditions, sorters, page: query.page, consulted, included, exceptions, bindings })
    }

    /// A plan for a query that the cache must answer by itself.
    pub(crate) fn local(graph: &Graph, query: &RawQuery) -> Result<Self> {
        match query.params.first() {
            None => Self::new(graph, query),
            Some((name, _)) => Err(Error::new(
                ErrorKind::Unsupported,
                format!("the cache cannot evaluate the parameter `{name}`, which only the server understands"),
            )),
        }
    }

    /// Whether each id and key in the query still means the record that it did.
    pub(crate) fn is_current(&self, graph: &Graph) -> bool {
        self.bindings.iter().all(|(id, node)| graph.resolve(id).is_ok_and(|now| now == *node))
    }

    /// Takes in a write, and gives the records whose place in the result it may have changed. Only a live query's plan
    /// does this, and it must then hear of every write.
    #[inline]
    pub(crate) fn update<'a>(&mut self, graph: &Graph, touched: &'a Touched<'_>) -> Cow<'a, [Node]> {
        if self.consulted.is_empty() {
            return touched.nodes().into();
        }
        let mut suspects = touched.nodes().to_vec();
        self.conditions.iter_mut().for_each(|condition| condition.update(graph, touched, &mut suspects));
        suspects.extend(self.sorters.iter().flat_map(|sorter| sorter.suspects(graph, touched)));
        suspects.sort_unstable();
        suspects.dedup();
        suspects.into()
    }

    /// Whether the filters cannot decide on some record of a server's, for want of a link or a related record.
    pub(crate) fn lacks_links(&self, graph: &Graph) -> bool {
        let mut records = self.whole_models().into_iter().flatten().flat_map(|model| graph.loaded(*model));
        self.conditions.iter().any(|condition| condition.may_lack_links(graph))
            && records.any(|node| self.outcome(graph, node).is_none() && graph.directory.remote(node).is_some())
    }

    /// Whether the filters cannot decide on some record that has never been fetched with all of its fields.
    pub(crate) fn lacks_fields(&self, graph: &Graph) -> bool {
        let mut sparse = self.whole_models().into_iter().flatten().flat_map(|model| graph.sparse_records(*model));
        !self.conditions.is_empty() && sparse.any(|node| graph.is_loaded(node) && self.outcome(graph, node).is_none())
    }

    /// The relationship that the query is about.
    pub(crate) fn end(&self) -> Option<End> {
        if let Scope::Related(end) = self.scope { end } else { None }
    }

    /// The records that the query names.
    pub(crate) fn bound(&self) -> impl Iterator<Item = Node> {
        self.bindings.iter().filter_map(|(_, node)| *node)
    }

    /// How much is known of the relationship that the query is about, if it is about one.
    pub(crate) fn coverage(&self, graph: &Graph) -> Option<Coverage> {
        match self.scope {
            Scope::Related(end) => Some(end.map_or(Coverage::NotLoaded, |end| graph.side(end).coverage)),
            _ => None,
        }
    }

    /// The records that the query's relationship holds, and that are known only by their ids.
    pub(crate) fn unloaded_members(&self, graph: &Graph) -> impl Iterator<Item = Node> {
        let members = self.end().into_iter().flat_map(|end| graph.members(end).nodes());
        members.filter(|member| !graph.is_loaded(*member) && !graph.is_foreign(*member))
    }

    pub(crate) fn has_unloaded_members(&self, graph: &Graph) -> bool {
        self.unloaded_members(graph).next().is_some()
    }

    /// Whether the query's relationship has members that the cache cannot give.
    pub(crate) fn is_partial(&self, graph: &Graph) -> bool {
        self.coverage(graph) == Some(Coverage::Partial) || self.has_unloaded_members(graph)
    }

    /// Whether this is one of the [`unloaded_members`](Self::unloaded_members).
    pub(crate) fn is_unloaded_member(&self, graph: &Graph, node: Node) -> bool {
        self.end().is_some_and(|end| {
            !graph.is_loaded(node) && !graph.is_foreign(node) && graph.members(end).rank_of(node).is_some()
        })
    }

    /// Refuses to call a relationship empty when it is only not loaded.
    pub(crate) fn check_loaded(&self, graph: &Graph, target: &Target) -> Result<()> {
        self.check_whole(graph, target, false)
    }

    /// Also refuses one that [`is_partial`](Self::is_partial), since an aggregate has no way to say that.
    pub(crate) fn check_whole(&self, graph: &Graph, target: &Target, is_partial: bool) -> Result<()> {
        let (Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship }) = target
        else {
            return Ok(());
        };
        let end = self.end();
        let held = end.filter(|_| matches!(target, Target::RelatedRecord { .. }));
        let held = held.and_then(|end| graph.members(end).first()).filter(|held| !graph.is_loaded(*held));
        let (kind, problem) = match (end, held) {
            (Some(end), _) if graph.is_removed(end.node()) => (ErrorKind::NotFound, "is gone with its record".into()),
            (_, Some(held)) => (ErrorKind::NotLoaded, format!("is {}, which is not loaded", graph.id(held).describe())),
            _ if self.coverage(graph) == Some(Coverage::NotLoaded) => (ErrorKind::NotLoaded, "is not loaded".into()),
            _ if is_partial => (ErrorKind::NotLoaded, "is loaded only in part".into()),
            _ => return Ok(()),
        };
        let hint = if kind == ErrorKind::NotLoaded { "; include it in a query, or ask the store for it" } else { "" };
        Err(Error::new(kind, format!("`{relationship}` of {} {problem}{hint}", record.describe())))
    }
}

impl Compiler<'_> {
    pub(super) fn bind(&mut self, id: &RecordId) -> Result<Option<Node>> {
        let node = self.graph.resolve(id)?;
        self.bindings.push((id.clone(), node));
        Ok(node)
    }

    fn scope(&mut self, target: &Target) -> Result<(Scope, Models)> {
        let schema = self.graph.schema();
        match target {
            Target::Record(id) => Ok((Scope::One(self.bind(id)?), smallvec![schema.index_of(id.model())?])),
            Target::Records { models, ids } => {
                let mut models: Models = models.iter().map(|name| schema.index_of(name)).collect::<Result<_>>()?;
                models.sort_unstable();
                models.dedup();
                let scope = match ids {
                    Some(ids) => self.listed(ids, &models)?,
                    None => Scope::Models(models.clone()),
                };
                Ok((scope, models))
            }
            Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } => {
                let many = matches!(target, Target::RelatedRecords { .. });
                let (hop, models) =
                    Hop::resolve(schema, &[schema.index_of(record.model())?], relationship, Some(many))?;
                Ok((Scope::Related(self.bind(record)?.and_then(|node| hop.end(node))), models))
            }
        }
    }

    fn listed(&mut self, ids: &[RecordId], models: &[usize]) -> Result<Scope> {
        let (mut nodes, mut positions) = (Vec::new(), HashMap::default());
        for id in ids {
            if let Some(node) = self.bind(id)?.filter(|node| models.contains(&node.model())) {
                positions.entry(node).or_insert_with(|| {
                    nodes.push(node);
                    nodes.len() - 1
                });
            }
        }
        Ok(Scope::Listed { nodes, positions })
    }

    fn includes(&self, includes: &[Vec<Name>], models: &[usize]) -> Result<Vec<Path>> {
        let mut paths = Vec::new();
        for names in includes {
            let (mut path, mut models) = (Path::default(), Models::from_slice(models));
            for name in names {
                let schema = self.graph.schema();
                let (hop, targets) = Hop::resolve(schema, &having(schema, &models, name), name, None)?;
                (path, models) = (path.then(hop), targets);
                paths.push(path.clone());
            }
        }
        Ok(paths)
    }
}
