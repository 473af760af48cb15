//! The questions that a write's own answer can leave open, each of which a read settles.

use crate::cache::graph::Node;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Check {
    /// A create is in doubt: is there a record with its name, or with its key and its values?
    Lookup,
    /// A repeated create under an id of our choosing was rejected: did the first attempt work?
    Created,
    /// A write was rejected in a way that a missing record would explain: is one of these gone?
    Missing {
        /// Those that are yet to be fetched, the next one last.
        suspects: Vec<Node>,
        /// One of those before has proved to be gone.
        is_explained: bool,
    },
    /// A write was made on an old version: do the changes clash?
    Version,
    /// A write got a success that anything might have sent: does the server show it?
    Applied(Verification),
}

/// How far the reads for [`Check::Applied`] have got. Each request of a batch is looked for, since the server may have
/// held any one of them before.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Verification {
    /// The number of the first request that is yet to be looked for.
    pub(crate) next: u32,
    /// The weakest evidence so far.
    pub(crate) weakest: Evidence,
    /// A read went unanswered, so the success was most likely not the API's either.
    pub(crate) was_interrupted: bool,
}

/// What a read shows of a write, from the worst to the best.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Evidence {
    NotApplied,
    /// The server does not show what was written, or shows a value that it may have made of it.
    Unclear,
    #[default]
    Applied,
}
