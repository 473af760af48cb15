//! Reading the confirmed records back, and the links between them.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::format::{LINKS, RECORDS, read_reference};
use super::load::{Loader, Rows, corrupt, parse};
use super::record_row::Head;
use super::{Batch, Migration};
use crate::cache::graph::{Edge, Node};
use crate::cache::write::Editor;
use crate::error::Result;
use crate::record::{Name, Value};
use crate::sync::Machine;
use crate::sync::ledger::Versions;

/// How many links are made together.
const LINKS_AT_ONCE: usize = 64;

/// A link that is yet to be made, with its ranks.
type Link = (Edge, [Option<u32>; 2]);

impl Machine {
    /// Gives the deletions of the rows that were read, if they are to be `rewritten`.
    pub(super) fn load_records(&mut self, rows: &Rows<'_>, migration: &Migration, rewritten: bool) -> Result<Batch> {
        let (mut outdated, mut forwards, mut links) = (Batch::default(), Vec::new(), Vec::new());
        let mut loader = Loader { editor: Editor::journalling_if(rewritten, &mut self.ledger.confirmed), migration };
        let (mut first_line, mut head) = (None, Head::default());
        for &(key, text) in &rows.records {
            let stored = read_reference(&key[RECORDS.len()..]).ok_or_else(|| corrupt(key, "it names no record"))?;
            let Some(node) = loader.record(&stored) else { continue };
            let second_line = match first_line.and_then(|line| text.strip_prefix(line)) {
                Some(rest) => rest,
                None => {
                    let end = text.find('\n').ok_or_else(|| corrupt(key, "it has no second line"))?;
                    (first_line, head) = (Some(&text[..=end]), parse(key, &text[..end])?);
                    &text[end..]
                }
            };
            loader.fill(key, node, stored.model(), &head, second_line, &mut links)?;
            let forwarded = head.forwards_to.as_deref().and_then(read_reference);
            forwards.extend(forwarded.and_then(|to| Some((node, loader.record(&to)?))));
            if let Some([latest, edited]) = head.versions.clone() {
                self.ledger.versions.insert(node, Versions { latest, edited });
            }
            if links.len() >= LINKS_AT_ONCE {
                loader.link(&mut links);
            }
            if rewritten {
                outdated.delete(key);
            }
        }
        for &(key, json) in &rows.links {
            let (from, relationship, to): (String, Name, String) = parse(key, &key[LINKS.len()..])?;
            let from = read_reference(&from).ok_or_else(|| corrupt(key, "it names no record"))?;
            let ranks: [u32; 2] = parse(key, json)?;
            let edge = loader.record(&from).and_then(|node| loader.edge(node, from.model(), &relationship, &to));
            links.extend(edge.map(|edge| (edge, ranks.map(Some))));
            if edge.is_some() && rewritten {
                outdated.delete(key);
            }
        }
        loader.link(&mut links);
        for (from, to) in forwards.into_iter().filter(|(from, to)| from.model() == to.model()) {
            // Going by where `to` leads keeps a damaged file from making a loop.
            let to = loader.editor.place(to.model(), &loader.editor.graph.id(to));
            if from != to {
                loader.editor.forward(from, to);
            }
        }
        let edits = loader.editor.take_journal();
        self.ledger.absorb(edits);
        Ok(outdated)
    }
}

impl Loader<'_> {
    /// Gives a record all that its row says, but for its links, which it adds to `links`.
    fn fill(
        &mut self,
        key: &str,
        node: Node,
        stored_model: &str,
        head: &Head,
        second_line: &str,
        links: &mut Vec<Link>,
    ) -> Result<()> {
        let items: Vec<&RawValue> = parse(key, second_line)?;
        if items.len() != head.item_count() {
            return Err(corrupt(key, "its two lines do not match"));
        }
        let (values, rest) = items.split_at(head.values.len());
        let (notes, ones) = rest.split_at(head.notes.len());
        let value_of = |raw| Value::from_raw(raw).map_err(|error| corrupt(key, error));

        if let Some(id) = head.id.clone().filter(|_| self.editor.graph.directory.remote(node).is_none()) {
            self.editor.identify(node, id);
        }
        if head.id_reused {
            self.editor.graph.directory_mut().retire(node);
        }
        self.editor.set_presence(node, head.presence);
        for (name, raw) in head.values.iter().zip(values) {
            let mut value = value_of(raw)?;
            let name = self.migration.field(stored_model, name, Some(&mut value));
            if let Some(column) = self.editor.graph.model(node).find_cell(name) {
                self.editor.set_cell(node.cell(column), Some(&value));
            }
        }
        for ((relationship, note), raw) in head.notes.iter().zip(notes) {
            let end = relationship.as_ref().map(|name| self.end(node, stored_model, name));
            if end != Some(None) {
                self.editor.set_cell(self.editor.graph.note_cell(node, end.flatten(), *note), Some(&value_of(raw)?));
            }
        }
        for (name, [reference, far_rank]) in head.ones.iter().zip(ones.as_chunks().0) {
            let far_rank = far_rank.get().parse().map_err(|error| corrupt(key, error))?;
            let edge = self.edge(node, stored_model, name, &text_of(key, reference)?);
            links.extend(edge.map(|edge| (edge, [None, Some(far_rank)])));
        }
        for (name, coverage) in &head.coverage {
            if let Some(end) = self.end(node, stored_model, name) {
                self.editor.raise_coverage(end, *coverage);
            }
        }
        Ok(())
    }

    fn edge(&mut self, node: Node, stored_model: &str, relationship: &str, reference: &str) -> Option<Edge> {
        let end = self.end(node, stored_model, relationship)?;
        let member = self.member(end, reference)?;
        Some(self.editor.graph.edge(end, member))
    }

    fn link(&mut self, links: &mut Vec<Link>) {
        // The far ends lie all over the heap. Fetching them in one loop lets the waits overlap.
        std::hint::black_box(links.iter().map(|(edge, _)| self.editor.graph.members(edge.to).last_rank()).max());
        for (edge, ranks) in links.drain(..) {
            if !self.editor.graph.has_edge(edge) {
                self.editor.attach(edge, ranks);
            }
        }
    }
}

/// Borrowed, unless it has an escape.
fn text_of<'a>(key: &str, raw: &'a RawValue) -> Result<Cow<'a, str>> {
    match raw.get().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(text) if !text.bytes().any(|byte| byte == b'\\') => Ok(text.into()),
        _ => parse(key, raw.get()).map(Cow::Owned),
    }
}
