//! Reading the confirmed records back, and the links between them.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::format::{LINKS, RECORDS, read_reference};
use super::loader::{Leftovers, Loader, Row, corrupt, parse};
use super::migration::Migration;
use super::record_row::Head;
use crate::cache::graph::{Edge, Node};
use crate::cache::write::Editor;
use crate::error::Result;
use crate::record::{Name, RecordId, Value};
use crate::sync::view::{Version, View};
use crate::transform::Presence;

/// How many links are made together.
const LINKS_AT_ONCE: usize = 64;

/// A link that is yet to be made, with its ranks.
pub(super) type Link = (Edge, [Option<u32>; 2]);

/// `rows` are those of records and those of links. They are deleted if they are to be `rewritten`.
pub(super) fn load_records(
    view: &mut View,
    rows: [&[Row<'_>]; 2],
    migration: &Migration,
    rewritten: bool,
    left: &mut Leftovers,
) {
    let versions =
        view.edit_journalling_if(rewritten, |editor| read_rows(Loader { editor, migration }, rows, rewritten, left));
    versions.into_iter().for_each(|(node, version)| view.set_version(node, Some(version)));
}

fn read_rows(
    mut loader: Loader<'_, '_>,
    [records, link_rows]: [&[Row<'_>]; 2],
    rewritten: bool,
    left: &mut Leftovers,
) -> Vec<(Node, Version)> {
    let (mut forwards, mut links, mut versions, mut head) = (Vec::new(), Vec::new(), Vec::new(), LastHead::default());
    let migration = loader.migration;
    for &(key, text) in records {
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
            fill(&mut loader, key, node, stored.model(), head, second_line, &mut links).map(|()| head)
        });
        let head = match filled {
            Ok(head) => head,
            Err(error) => {
                links.truncate(links_before);
                unfill(loader.editor, node);
                left.set_aside((key, text), error);
                continue;
            }
        };
        let forwarded = head.forwards_to.as_deref().and_then(read_reference);
        forwards.extend(forwarded.and_then(|to| Some((node, loader.record(&to)?))));
        if let Some([latest, edited]) = head.versions.clone() {
            versions.push((node, Version { latest, edited }));
        }
        if links.len() >= LINKS_AT_ONCE {
            link(loader.editor, &mut links);
        }
        if rewritten {
            left.batch.delete(key);
        }
    }
    for &(key, json) in link_rows {
        match read_link_key(key).and_then(|link| Ok((link, parse::<[u32; 2]>(key, json)?))) {
            Ok(((from, relationship, to), ranks)) => {
                let edge = loader.record(&from).and_then(|node| loader.edge(node, from.model(), &relationship, &to));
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
    link(loader.editor, &mut links);
    for (from, to) in forwards.into_iter().filter(|(from, to)| from.model() == to.model()) {
        // Going by where `to` leads keeps a damaged file from making a loop.
        let to = loader.editor.place(to.model(), &loader.editor.graph.id(to));
        if from != to {
            loader.editor.forward(from, to);
        }
    }
    versions
}

/// The first line of the last row, which its neighbours mostly share.
#[derive(Default)]
pub(super) struct LastHead<'a> {
    line: Option<&'a str>,
    head: Head,
}

impl<'a> LastHead<'a> {
    /// A row's head, and its second line.
    pub(super) fn read(&mut self, key: &str, text: &'a str) -> Result<(&Head, &'a str)> {
        if let Some(rest) = self.line.and_then(|line| text.strip_prefix(line)) {
            return Ok((&self.head, rest));
        }
        let end = text.find('\n').ok_or_else(|| corrupt(key, "it has no second line"))?;
        (self.line, self.head) = (Some(&text[..=end]), parse(key, &text[..end])?);
        Ok((&self.head, &text[end..]))
    }
}

/// The record and the relationship that hold a link, and the reference of its member.
pub(super) fn read_link_key(key: &str) -> Result<(RecordId, Name, String)> {
    let (from, relationship, to): (String, Name, String) = parse(key, &key[LINKS.len()..])?;
    let from = read_reference(&from).ok_or_else(|| corrupt(key, "it names no record"))?;
    Ok((from, relationship, to))
}

/// Gives a record all that its row says, but for its links, which it adds to `links`.
pub(super) fn fill(
    loader: &mut Loader<'_, '_>,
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

    if let Some(id) = head.id.clone().filter(|_| loader.editor.graph.directory.remote(node).is_none()) {
        loader.editor.identify(node, id);
    }
    if head.id_reused && !loader.editor.graph.directory.is_retired(node) {
        loader.editor.retire(node);
    }
    loader.editor.set_presence(node, head.presence);
    for (name, raw) in head.values.iter().zip(values) {
        let mut value = value_of(raw)?;
        let name = loader.migration.field(stored_model, name, Some(&mut value));
        if let Some(column) = name.and_then(|name| loader.editor.graph.model(node).find_cell(name)) {
            loader.editor.set_cell(node.cell(column), Some(&value));
        }
    }
    for ((relationship, note), raw) in head.notes.iter().zip(notes) {
        let end = relationship.as_ref().map(|name| loader.end(node, stored_model, name));
        if end != Some(None) {
            loader.editor.set_cell(loader.editor.graph.note_cell(node, end.flatten(), *note), Some(&value_of(raw)?));
        }
    }
    for (name, [reference, far_rank]) in head.ones.iter().zip(ones.as_chunks().0) {
        let far_rank = far_rank.get().parse().map_err(|error| corrupt(key, error))?;
        let edge = loader.edge(node, stored_model, name, &text_of(key, reference)?);
        links.extend(edge.map(|edge| (edge, [None, Some(far_rank)])));
    }
    for (name, coverage) in &head.coverage {
        if let Some(end) = loader.end(node, stored_model, name) {
            loader.editor.raise_coverage(end, *coverage);
        }
    }
    Ok(())
}

/// Takes back what a row had given its record before it proved to be damaged, but for its id.
fn unfill(editor: &mut Editor<'_>, node: Node) {
    editor.graph.cells(node).for_each(|cell| editor.set_cell(cell, None));
    editor.set_presence(node, Presence::Unknown);
}

fn link(editor: &mut Editor<'_>, links: &mut Vec<Link>) {
    // The far ends lie all over the heap. Fetching them in one loop lets the waits overlap.
    std::hint::black_box(links.iter().map(|(edge, _)| editor.graph.members(edge.to).last_rank()).max());
    for (edge, ranks) in links.drain(..) {
        if !editor.graph.has_edge(edge) {
            editor.attach(edge, ranks);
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
