//! One request's worth of steps.

use serde::{Deserialize, Serialize};

use super::placeholder::{Placeholder, Recipe};
use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;
use crate::record::{FileInfo, Name, Naming, RecordId};
use crate::schema::IdPolicy;
use crate::sync::{Seq, Stamp};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Verb {
    Create,
    Update,
    Delete,
    AddMembers,
    RemoveMembers,
}

/// A step that is sent along with a rejected request, and the entry that it is from.
pub(crate) type MergedStep = (Seq, Stamp, Step);

#[derive(Debug, Clone)]
pub(crate) struct Request {
    /// Its place in its entry, which stays the same as those before it leave.
    pub(crate) number: u32,
    pub(crate) verb: Verb,
    /// The subject of each of its steps.
    pub(crate) node: Node,
    pub(crate) steps: Vec<(Stamp, Step)>,
    /// Later edits of its record that are sent along, as they may put right what the server rejected.
    pub(crate) merged: Vec<MergedStep>,
    /// Records that it does not name but affects: those that it displaces, or takes with it.
    pub(crate) affected: Vec<Node>,
    /// The version to send in place of the record's, once a conflict has been looked into.
    pub(crate) version: Option<String>,
    /// Set for a create that stands for a lookup by name or an upload.
    pub(crate) placeholder: Option<Box<Placeholder>>,
    /// How it asked for each name that an earlier entry is to look up, by the placeholder's local id. It needs that
    /// if the earlier entry is withdrawn, and it takes over the lookup.
    pub(crate) shared_names: Vec<(Name, Naming)>,
    /// The records that it links to by a name or as a file.
    pub(crate) recipes: Vec<Recipe>,
    /// Fields that it wrote and the schema has lost, each with words for what it wrote.
    pub(crate) lost_fields: Vec<(Name, String)>,
    /// It writes another record than the one that its transform's `url` is for.
    pub(crate) ignores_url: bool,
    /// It is a create from a backup, so the store that was copied may have sent it.
    pub(crate) is_from_backup: bool,
}

impl Request {
    pub(crate) fn new(number: u32, verb: Verb, node: Node, steps: Vec<(Stamp, Step)>) -> Self {
        let (merged, affected, version, placeholder, shared_names, recipes, lost_fields) = Default::default();
        let (ignores_url, is_from_backup) = (false, false);
        Self {
            number,
            verb,
            node,
            steps,
            merged,
            affected,
            version,
            placeholder,
            shared_names,
            recipes,
            lost_fields,
            ignores_url,
            is_from_backup,
        }
    }

    pub(crate) fn own_steps(&self) -> impl Iterator<Item = &Step> + Clone {
        self.steps.iter().map(|(_, step)| step)
    }

    /// Its own steps, and then the merged ones.
    pub(crate) fn all_steps(&self) -> impl Iterator<Item = &Step> + Clone {
        self.own_steps().chain(self.merged.iter().map(|(.., step)| step))
    }

    pub(crate) fn has_fields(&self) -> bool {
        matches!(self.verb, Verb::Create | Verb::Update)
    }

    /// Whether the server hears of any of it.
    pub(crate) fn is_sent(&self, graph: &Graph) -> bool {
        self.all_steps().any(|step| step.is_sent(graph))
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

    pub(crate) fn naming(&self) -> Option<&Naming> {
        match self.placeholder.as_deref()? {
            Placeholder::Name(naming) => Some(naming),
            Placeholder::File(_) => None,
        }
    }

    pub(crate) fn file(&self) -> Option<&FileInfo> {
        self.placeholder.as_deref()?.file()
    }

    /// The file that it uploads, and those that it links to. A server may purge a file that nothing links to yet.
    pub(crate) fn files(&self) -> impl Iterator<Item = &FileInfo> {
        self.file().into_iter().chain(self.recipes.iter().filter_map(|recipe| recipe.placeholder.file()))
    }

    /// Takes the steps of a later update of its record, and gives its own that these replace.
    pub(super) fn absorb(&mut self, later: Self) -> Vec<(Stamp, Step)> {
        let is_replaced = |old: &Step| later.own_steps().any(|new| new == old || new.writes_the_field_of(old));
        let replaced = self.steps.extract_if(.., |(_, old)| is_replaced(old)).collect();
        self.steps.extend(later.steps);
        self.affected.extend(later.affected);
        self.affected.sort_unstable();
        self.affected.dedup();
        replaced
    }

    /// Replaces each record as `map` says. Steps that name one for which it gives `None` are dropped.
    pub(crate) fn map_records(&mut self, map: impl Fn(Node) -> Option<Node> + Copy) {
        self.steps = self.steps.iter().filter_map(|(stamp, step)| Some((*stamp, step.mapped(map)?))).collect();
        self.merged =
            self.merged.iter().filter_map(|(seq, stamp, step)| Some((*seq, *stamp, step.mapped(map)?))).collect();
        self.affected = self.affected.iter().copied().filter_map(map).collect();
        self.recipes.retain_mut(|recipe| {
            recipe.values = recipe.values.iter().filter_map(|step| step.mapped(map)).collect();
            map(recipe.node).map(|node| recipe.node = node).is_some()
        });
        self.node = map(self.node).unwrap_or(self.node);
    }
}
