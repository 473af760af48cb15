//! Finding a record by a text attribute that need not be unique.

use super::graph::{Graph, Node};
use crate::error::{Error, Result};
use crate::record::{Naming, Value, Wanted};
use crate::schema::Kind;

impl Graph {
    /// The column of the attribute that names a model's records.
    pub(crate) fn name_column(&self, model: usize, naming: &Naming) -> Result<usize> {
        let model = &self.schema().models()[model];
        let column = model.cell(&naming.attribute)?;
        let problem = match &model.values[column] {
            attribute if !matches!(attribute.kind(), Kind::Text | Kind::Any) => "is not text",
            attribute if !attribute.is_on_wire() => "is not an attribute that the server has",
            _ => return Ok(column),
        };
        Err(Error::schema(format!("`{}.{}` {problem}, so it cannot name a record", model.name, naming.attribute)))
    }

    /// The best of the loaded records that have a name and that `accepts` lets pass: in the same case
    /// before any other, then one that the server has, then the one with the least id.
    pub(crate) fn find_named(
        &self,
        model: usize,
        naming: &Naming,
        name: &str,
        accepts: impl Fn(Node) -> bool,
    ) -> Result<Option<Node>> {
        let column = self.name_column(model, naming)?;
        let ranked = |node: Node| {
            let held = self.cell(node.cell(column)).and_then(Value::as_str)?;
            let is_match = held == name || (!naming.match_case && folded(held).eq(folded(name)));
            if !is_match || !accepts(node) {
                return None;
            }
            let id = self.directory.identifier(node).1;
            Some((held != name, self.directory.remote(node).is_none(), id.len(), id, node))
        };
        Ok(self.loaded(model).filter_map(ranked).min().map(|(.., node)| node))
    }

    #[cold]
    pub(crate) fn find_wanted(&self, model: usize, wanted: &Wanted) -> Result<Option<Node>> {
        self.find_named(model, &wanted.naming, &wanted.name, |_| true)
    }
}

/// Greek has two small sigmas, and a capital one does not say which it stands for.
fn folded(text: &str) -> impl Iterator<Item = char> {
    text.chars().flat_map(char::to_lowercase).map(|letter| if letter == 'ς' { 'σ' } else { letter })
}
