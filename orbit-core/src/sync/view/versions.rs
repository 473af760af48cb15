//! The versions of records, for a source that detects conflicts.

use foldhash::HashMap;

use crate::cache::graph::Node;

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Version {
    pub(crate) latest: Option<String>,
    /// The one on which the record's queued edits were made. A fetch does not advance it.
    pub(crate) edited: Option<String>,
}

#[derive(Default)]
pub(crate) struct Versions(HashMap<Node, Version>);

impl Versions {
    pub(crate) fn get(&self, node: Node) -> Option<&Version> {
        self.0.get(&node)
    }

    pub(crate) fn latest(&self, node: Node) -> Option<&String> {
        self.get(node)?.latest.as_ref()
    }

    pub(crate) fn edited(&self, node: Node) -> Option<&String> {
        self.get(node)?.edited.as_ref()
    }

    /// Says whether that is a change.
    pub(super) fn replace(&mut self, node: Node, version: Option<Version>) -> bool {
        let old = match version.clone() {
            Some(version) => self.0.insert(node, version),
            None => self.0.remove(&node),
        };
        old != version
    }
}
