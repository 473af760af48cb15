//! Unloading records, here and in storage, without telling the server.

use crate::cache::graph::Node;
use crate::cache::write::Handles;
use crate::error::{Error, ErrorKind, Result};
use crate::sync::changelog::{ChangeOrigin, ChangeSetKind};
use crate::sync::parts::Parts;
use crate::sync::writes::withdraw::discard;

pub(crate) fn unload(parts: &mut Parts, nodes: &[Node]) -> Result<()> {
    if let Some((node, seq)) = nodes.iter().find_map(|node| Some((node, parts.outbox.naming(*node).next()?))) {
        let (record, entry) = (parts.view.graph().id(*node).describe(), parts.outbox[seq].describe());
        return Err(Error::new(ErrorKind::Blocked, format!("{record} cannot be unloaded while {entry} names it")));
    }
    forget(parts, nodes);
    Ok(())
}

/// Unloads what neither `roots`, a scope nor the outbox lead to.
pub(crate) fn evict(parts: &mut Parts, roots: Vec<Node>) {
    parts.view.refresh();
    let graph = parts.view.graph();
    let all = (0..graph.schema().layouts().len()).flat_map(|model| graph.directory.nodes(model));
    let roots = roots.into_iter().chain(parts.replicas.held(parts.view.confirmed(), None));
    let unreachable = graph.unreachable_from(all.filter(|node| parts.outbox.index().involves(*node)).chain(roots));
    forget(parts, &unreachable);
}

/// Forgets every record and query and, if `force`, the entries that would otherwise prevent it.
pub(crate) fn clear(parts: &mut Parts, force: bool, origin: ChangeOrigin) -> Result<()> {
    if !force && let Some(backlog) = parts.outbox.describe_backlog() {
        return Err(Error::new(ErrorKind::Blocked, format!("{backlog}; flush first, or clear by force")));
    }
    Vec::from_iter(parts.outbox.entries().rev().map(|(seq, _)| seq)).into_iter().for_each(|seq| discard(parts, seq));
    parts.outbox.files_mut().unstage_all();
    parts.view.freshness_mut().note_clear();
    parts.replicas.clear();
    parts.queries.clear();
    parts.queries.publish(&mut parts.view);
    parts.loads.forget_failures();
    parts.view.refresh();
    let everything = parts.view.graph().unreachable_from([]);
    parts.begin_change(origin);
    parts.undo.clear();
    drop_records(parts, &everything, Handles::Go);
    if let Some(rows) = &mut parts.rows {
        rows.gather(&mut parts.view, &mut parts.outbox, &mut parts.queries, &mut parts.replicas, None);
        rows.release();
    }
    Ok(())
}

/// Unloads records that the app has not asked to, so it spares those that can still be undone, and leaves a scope's to
/// its next pass.
pub(super) fn unload_unasked(parts: &mut Parts, mut nodes: Vec<Node>) {
    if !nodes.is_empty() {
        let mut spared = parts.replicas.held(parts.view.confirmed(), None);
        spared.extend(parts.undo.undoable_records());
        nodes.retain(|node| !spared.contains(node));
    }
    if !nodes.is_empty() {
        parts.begin_change(ChangeOrigin::Server);
        drop_records(parts, &nodes, Handles::Stay);
    }
}

pub(super) fn forget(parts: &mut Parts, nodes: &[Node]) {
    if !nodes.is_empty() {
        parts.begin_change(ChangeOrigin::Local);
        parts.undo.clear();
        parts.replicas.note_unload(parts.view.confirmed(), nodes);
        drop_records(parts, nodes, Handles::Stay);
    }
}

pub(super) fn drop_records(parts: &mut Parts, nodes: &[Node], handles: Handles) {
    let Parts { view, outbox, queries, replicas, undo, changelog, rows, has_server, .. } = parts;
    changelog.set_kind(ChangeSetKind::Unload);
    view.refresh();
    queries.note_unload(view.graph(), nodes);
    nodes.iter().for_each(|node| outbox.bases_mut().forget(*node));
    rows.iter_mut().for_each(|rows| rows.gather(view, outbox, queries, replicas, None));
    view.freshness_mut().note_unload();
    let (before, mut in_use) = (view.confirmed().directory.clone(), view.freshness_mut().marked_records());
    // With no server, an edit whose commit fails is taken back by its inverse.
    in_use.extend(undo.uncommitted_records().filter(|_| !*has_server));
    in_use.extend(undo.undoable_records().chain(outbox.bases().nodes()));
    view.edit(|editor| editor.unload(nodes, handles, |node| in_use.contains(&node) || outbox.index().involves(node)));
    nodes.iter().for_each(|node| view.set_version(*node, None));
    // Rows are keyed by handles, which the directory may just have let go of.
    rows.iter_mut().for_each(|rows| rows.gather(view, outbox, queries, replicas, Some(&before)));
    view.refresh();
}
