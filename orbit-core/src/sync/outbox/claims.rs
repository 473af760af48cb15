//! Which entries wait for which, kept as a table of shared and exclusive claims.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::request::{Request, Verb};
use crate::cache::graph::{Edge, End, Graph, Node};
use crate::cache::write::Step;
use crate::sync::Seq;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Resource {
    /// Exclusive to add or remove the record, and shared to name it.
    Existence(Node),
    /// Exclusive to write the record.
    Record(Node),
    /// Exclusive to say all that the end holds, and shared to add or drop one member.
    End(End),
    Edge(Edge),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Claim {
    pub(crate) resource: Resource,
    pub(crate) exclusive: bool,
}

const fn shared(resource: Resource) -> Claim {
    Claim { resource, exclusive: false }
}

const fn exclusive(resource: Resource) -> Claim {
    Claim { resource, exclusive: true }
}

/// What a request needs of the record that it writes.
pub(crate) fn record_claims(verb: Verb, node: Node) -> [Claim; 2] {
    let decides_existence = matches!(verb, Verb::Create | Verb::Delete);
    [Claim { resource: Resource::Existence(node), exclusive: decides_existence }, exclusive(Resource::Record(node))]
}

/// What a step needs of the records and links that it points at.
pub(super) fn link_claims(graph: &Graph, step: &Step) -> impl Iterator<Item = Claim> + use<> {
    let each = step.edges(graph).into_iter().flat_map(|edge| {
        let ends = [edge.from, edge.to].map(|end| shared(Resource::End(end)));
        ends.into_iter()
            .chain([shared(Resource::Existence(edge.to.node())), exclusive(Resource::Edge(edge.undirected()))])
    });
    each.chain(step.cleared_ends(graph).into_iter().map(|end| exclusive(Resource::End(end))))
}

pub(super) fn claims_of<'a>(graph: &Graph, requests: impl Iterator<Item = &'a Request>) -> Vec<Claim> {
    let mut claims = Vec::new();
    for request in requests {
        claims.extend(record_claims(request.verb, request.node));
        let removes = request.verb == Verb::Delete;
        claims.extend(
            request.affected.iter().map(|node| Claim { resource: Resource::Existence(*node), exclusive: removes }),
        );
        claims.extend(request.steps.iter().flat_map(|(_, step)| link_claims(graph, step)));
    }
    claims.sort_unstable_by_key(|claim| (claim.resource, !claim.exclusive));
    claims.dedup_by_key(|claim| claim.resource);
    claims
}

#[derive(Default)]
pub(crate) struct Claims {
    by_resource: HashMap<Resource, Holders>,
    /// Goes up whenever claims are given up.
    releases: u64,
}

#[derive(Default)]
struct Holders {
    all: BTreeSet<Seq>,
    exclusive: BTreeSet<Seq>,
    /// The count of releases when a holder last left.
    last_release: u64,
}

impl Claims {
    pub(super) fn add(&mut self, seq: Seq, claims: &[Claim]) {
        for claim in claims {
            let holders = self.by_resource.entry(claim.resource).or_default();
            holders.all.insert(seq);
            holders.exclusive.extend(claim.exclusive.then_some(seq));
        }
    }

    /// Gives an entry those of the claims that it lacks, and says which those are.
    pub(super) fn add_new(&mut self, seq: Seq, mut claims: Vec<Claim>) -> Vec<Claim> {
        claims.retain(|claim| {
            let holders = self.by_resource.get(&claim.resource);
            !holders
                .is_some_and(|holders| if claim.exclusive { &holders.exclusive } else { &holders.all }.contains(&seq))
        });
        self.add(seq, &claims);
        claims
    }

    pub(super) fn remove(&mut self, seq: Seq, claims: &[Claim]) {
        self.releases += 1;
        for claim in claims {
            let Some(holders) = self.by_resource.get_mut(&claim.resource) else { continue };
            holders.last_release = self.releases;
            holders.exclusive.remove(&seq);
            if holders.all.remove(&seq) && holders.all.is_empty() {
                self.by_resource.remove(&claim.resource);
            }
        }
    }

    /// Something that others wait for has been done, though its claim stays until its entry leaves.
    pub(super) fn note_release(&mut self) {
        self.releases += 1;
    }

    /// Changes whenever an entry gives up a claim on this resource, or with `None` on any.
    pub(super) fn last_release(&self, resource: Option<Resource>) -> u64 {
        match resource {
            Some(resource) => self.by_resource.get(&resource).map_or(0, |holders| holders.last_release),
            None => self.releases,
        }
    }

    /// The entries from `first` on that claim a resource in any way, the oldest first.
    pub(super) fn holders(&self, resource: Resource, first: Seq) -> impl DoubleEndedIterator<Item = Seq> {
        self.by_resource.get(&resource).into_iter().flat_map(move |holders| holders.all.range(first..)).copied()
    }

    /// The entries before `seq` whose claims clash with `claim`, the newest first.
    pub(super) fn rivals(&self, seq: Seq, claim: Claim) -> impl Iterator<Item = Seq> {
        let rivals = self
            .by_resource
            .get(&claim.resource)
            .map(|holders| if claim.exclusive { &holders.all } else { &holders.exclusive });
        rivals.into_iter().flat_map(move |rivals| rivals.range(..seq).rev()).copied()
    }

    /// Whether an entry after `seq` has a claim that clashes with `claim`.
    pub(super) fn is_awaited(&self, seq: Seq, claim: Claim) -> bool {
        self.rivals(Seq::MAX, claim).next().is_some_and(|newest| newest > seq)
    }
}
