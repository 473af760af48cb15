//! The names and files of one transform, gathered as it is queued.

use std::convert::Infallible;

use foldhash::HashMap;

use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Fate, Intent, Naming, RecordId};
use crate::sync::outbox::{Files, Placeholder, Recipe, Request, Verb};
use crate::transform::Transform;

#[derive(Default)]
pub(crate) struct Uses {
    /// The placeholders that this transform makes.
    made: HashMap<Node, Placeholder>,
    /// Its names that matched a record which is still to be created.
    shared: HashMap<Node, Naming>,
    recipes: HashMap<Node, Recipe>,
}

impl Uses {
    /// Notes the names that match a record in the view. Call it first, as trying the transform out makes plain ids of them.
    pub(crate) fn add_cached_names(&mut self, view: &Graph, transform: &mut Transform) {
        let matched = |(id, _): (RecordId, Intent)| {
            let (model, wanted) = (view.schema().find(id.model())?, id.wanted()?);
            let (node, column) =
                (view.find_wanted(model, wanted).ok()??, view.name_column(model, &wanted.naming).ok()?);
            let values = vec![Step::Set(node.cell(column), Some(wanted.name.clone().into()))];
            Some((node, Recipe { node, placeholder: Placeholder::Name(wanted.naming.clone()), values }))
        };
        self.recipes.extend(intents_in(transform).into_iter().filter_map(matched));
    }

    /// Notes the other names and the files, once the transform has been tried out.
    pub(crate) fn add_placeholders(
        &mut self,
        confirmed: &Graph,
        files: &Files,
        transform: &mut Transform,
        steps: &[Step],
    ) -> Result<()> {
        for (id, intent) in intents_in(transform) {
            let Some(node) = confirmed.directory.find(confirmed.schema().index_of(id.model())?, &id) else { continue };
            match intent {
                Intent::Name(wanted) if wanted.fate == Fate::Made => {
                    self.made.insert(node, Placeholder::Name(wanted.naming));
                }
                Intent::Name(wanted) => _ = self.shared.insert(node, wanted.naming),
                Intent::File(_) if !steps.contains(&Step::Add(node)) => {}
                Intent::File(staged) if files.get(&staged.file.blob).is_some() => {
                    self.made.insert(node, Placeholder::File(staged.file));
                }
                Intent::File(staged) => {
                    let name = staged.file.name;
                    let message =
                        format!("this store does not have the file {name:?}, or has freed it; stage it again");
                    return Err(Error::new(ErrorKind::NotFound, message));
                }
            }
        }
        for (&node, placeholder) in &self.made {
            self.recipes.insert(node, Recipe { node, placeholder: placeholder.clone(), values: Vec::new() });
        }
        for step in steps.iter().filter(|step| matches!(step, Step::Set(..)) && self.made.contains_key(&step.subject()))
        {
            self.recipes.entry(step.subject()).and_modify(|recipe| recipe.values.push(step.clone()));
        }
        Ok(())
    }

    pub(crate) fn makes(&self, node: Node) -> bool {
        self.made.contains_key(&node)
    }

    /// Gives a request what it must know of the names and files that it makes or links to.
    pub(crate) fn mark(&self, request: &mut Request, graph: &Graph) {
        if request.verb == Verb::Create {
            request.placeholder = self.made.get(&request.node).cloned().map(Box::new);
        }
        if self.recipes.is_empty() && self.shared.is_empty() {
            return;
        }
        let links = request.steps.iter().filter(|(_, step)| !matches!(step, Step::Unlink(_)));
        request.recipes =
            links.flat_map(|(_, step)| step.targets()).filter_map(|node| self.recipes.get(&node).cloned()).collect();
        let lid = |node| graph.directory.lid(node).cloned();
        let targets = request.steps.iter().flat_map(|(_, step)| step.targets());
        request.shared_names = targets.filter_map(|node| Some((lid(node)?, self.shared.get(&node)?.clone()))).collect();
    }

    pub(crate) fn into_placeholders(self) -> impl Iterator<Item = (Node, Placeholder)> {
        self.made.into_iter()
    }
}

fn intents_in(transform: &mut Transform) -> Vec<(RecordId, Intent)> {
    let mut intents = Vec::new();
    for operation in &mut transform.operations {
        let Ok(()) = operation.try_for_each_id::<Infallible>(|id| {
            intents.extend(id.intent().map(|intent| (id.clone(), intent.clone())));
            Ok(())
        });
    }
    intents
}
