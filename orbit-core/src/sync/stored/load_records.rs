//! Reading the confirmed records back, and the links between them.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::Migration;
use super::format::{LINKS, RECORDS, read_reference};
use super::load::{Leftovers, Loader, Rows, corrupt, parse};
use super::record_row::Head;
use crate::cache::graph::{Edge, Node};
use crate::cache::write::Editor;
use crate::error::Result;
use crate::record::{Name, RecordId, Value};
use crate::sync::Machine;
use crate::sync::ledger::Versions;
use crate::transform::Presence;

/// How many links are made together.
const LINKS_AT_ONCE: usize = 64;

/// A link that is yet to be made, with its ranks.
type Link = (Edge, [Option<u32>; 2]);

impl Machine {
    /// The rows that are read are deleted if they are to be `rewritten`.
    pub(super) fn load_records(
        &mut self,
        rows: &Rows<'_>,
        migration: &Migration,
        rewritten: bool,
        left: &mut Leftovers,
    ) {
        let (mut forwards, mut links, mut head) = (Vec::new(), Vec::new(), LastHead::default());
        let mut loader = Loader { editor: Editor::journalling_if(rewritten, &mut self.ledger.confirmed), migration };
        for &(key, text) in &rows.records {
            let Some(stored) = read_reference(&key[RECORDS.len()..]) else {
                left.set_aside((key, text), corrupt(key, "it names no record"));
                continue;
            };
            let Some(node) = loader.record(&stored) else {
                left.pass_over(key, migration.model(stored.model()).is_none());
                continue;
            };
            let links_before = links.len();
            let filled = head.read(key, text).and_then(|(head, second_line)| {
                loader.fill(key, node, stored.model(), head, second_line, &mut links).map(|()| head)
            });
            let head = match filled {
                Ok(head) => head,
                Err(error) => {
                    links.truncate(links_before);
                    loader.unfill(node);
                    left.set_aside((key, text), error);
                    continue;
                }
            };
            let forwarded = head.forwards_to.as_deref().and_then(read_reference);
            forwards.extend(forwarded.and_then(|to| Some((node, loader.record(&to)?))));
            if let Some([latest, edited]) = head.versions.clone() {
                self.ledger.versions.insert(node, Versions { latest, edited });
            }
            if links.len() >= LINKS_AT_ONCE {
                loader.link(&mut links);
            }
            if rewritten {
                left.batch.delete(key);
            }
        }
        for &(key, json) in &rows.links {
            match read_link(key, json) {
                Ok((from, relationship, to, ranks)) => {
                    let edge =
                        loader.record(&from).and_then(|node| loader.edge(node, from.model(), &relationship, &to));
                    links.extend(edge.map(|edge| (edge, ranks.map(Some))));
                    if edge.is_none() {
                        left.pass_over(key, migration.field(from.model(), &relationship, None).is_none());
                    } else if rewritten {
                        left.batch.delete(key);
                    }
                }
                Err(error) => left.set_aside((key, json), error),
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
    }
}

/// The first line of the last row, which its neighbours mostly share.
#[derive(Default)]
struct LastHead<'a> {
    line: Option<&'a str>,
    head: Head,
}

impl<'a> LastHead<'a> {
    /// A row's head, and its second line.
    fn read(&mut self, key: &str, text: &'a str) -> Result<(&Head, &'a str)> {
        if let Some(rest) = self.line.and_then(|line| text.strip_prefix(line)) {
            return Ok((&self.head, rest));
        }
        let end = text.find('\n').ok_or_else(|| corrupt(key, "it has no second line"))?;
        (self.line, self.head) = (Some(&text[..=end]), parse(key, &text[..end])?);
        Ok((&self.head, &text[end..]))
    }
}

/// The record and the relationship that hold a link, the reference of its member, and its ranks.
fn read_link(key: &str, json: &str) -> Result<(RecordId, Name, String, [u32; 2])> {
    let (from, relationship, to): (String, Name, String) = parse(key, &key[LINKS.len()..])?;
    let from = read_reference(&from).ok_or_else(|| corrupt(key, "it names no record"))?;
    Ok((from, relationship, to, parse(key, json)?))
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
            if let Some(column) = name.and_then(|name| self.editor.graph.model(node).find_cell(name)) {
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

    /// Takes back what a row had given its record before it proved to be damaged, but for its id.
    fn unfill(&mut self, node: Node) {
        self.editor.graph.cells(node).for_each(|cell| self.editor.set_cell(cell, None));
        self.editor.set_presence(node, Presence::Unknown);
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
