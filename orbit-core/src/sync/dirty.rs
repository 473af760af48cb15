//! The records whose state may have changed though their values have not.

use crate::cache::graph::Node;

/// It stays empty unless some record's state is watched.
#[derive(Default)]
pub(crate) struct DirtySet {
    is_watched: bool,
    nodes: Vec<Node>,
}

impl DirtySet {
    pub(crate) fn set_watched(&mut self, is_watched: bool) {
        self.is_watched = is_watched;
    }

    pub(crate) fn extend(&mut self, nodes: impl IntoIterator<Item = Node>) {
        if self.is_watched {
            self.nodes.extend(nodes);
        }
    }

    pub(crate) fn take(&mut self) -> Vec<Node> {
        std::mem::take(&mut self.nodes)
    }
}
