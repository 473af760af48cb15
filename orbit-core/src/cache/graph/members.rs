//! The ordered set of records at one end of a relationship.

use smallvec::{SmallVec, smallvec};
use triomphe::Arc;

use super::Node;
use crate::cache::collections::{Column, ColumnIter, Fingerprint, HashIndex};

/// Up to this size a plain list is scanned and copied faster than a trie is walked.
const FEW: usize = 128;

/// Members are ordered by rank. Ranks have gaps, so that one can leave and return to its place.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Member {
    pub(crate) node: Node,
    pub(crate) rank: u32,
}

#[derive(Clone, Default)]
pub(crate) enum Members {
    #[default]
    None,
    One(Member),
    Few(Arc<SmallVec<[Member; 4]>>),
    Many(Arc<Indexed>),
}

#[derive(Clone, Default)]
pub(crate) struct Indexed {
    by_rank: Column<Node>,
    ranks: HashIndex,
    len: usize,
    last_rank: Option<u32>,
}

impl Members {
    /// The members as a list, unless they are indexed.
    #[inline]
    fn listed(&self) -> &[Member] {
        match self {
            Self::One(member) => std::slice::from_ref(member),
            Self::Few(members) => members,
            Self::None | Self::Many(_) => &[],
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Many(indexed) => indexed.len,
            _ => self.listed().len(),
        }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::None)
    }

    #[inline]
    pub(crate) fn iter(&self) -> Iter<'_> {
        match self {
            Self::Many(indexed) => Iter::Indexed { members: indexed.by_rank.iter(), left: indexed.len },
            _ => Iter::Listed(self.listed().iter()),
        }
    }

    #[inline]
    pub(crate) fn nodes(&self) -> impl Iterator<Item = Node> + use<'_> {
        self.iter().map(|member| member.node)
    }

    #[inline]
    pub(crate) fn first(&self) -> Option<Node> {
        match self {
            Self::None => None,
            Self::One(only) => Some(only.node),
            _ => self.nodes().next(),
        }
    }

    #[inline]
    pub(crate) fn rank_of(&self, node: Node) -> Option<u32> {
        match self {
            Self::Many(indexed) => indexed.rank_of(node),
            _ => self.listed().iter().find(|member| member.node == node).map(|member| member.rank),
        }
    }

    #[inline]
    pub(crate) fn last_rank(&self) -> Option<u32> {
        match self {
            Self::Many(indexed) => indexed.last_rank,
            _ => self.listed().last().map(|member| member.rank),
        }
    }

    fn is_taken(&self, rank: u32) -> bool {
        match self {
            Self::Many(indexed) => indexed.by_rank.get(rank).is_some(),
            _ if self.last_rank() < Some(rank) => false,
            _ => self.listed().binary_search_by_key(&rank, |member| member.rank).is_ok(),
        }
    }

    /// Adds a node that is no member, at the rank `wanted` if that is free and otherwise last.
    #[inline]
    pub(crate) fn insert(&mut self, node: Node, wanted: Option<u32>) -> u32 {
        let rank = wanted.filter(|rank| !self.is_taken(*rank)).unwrap_or_else(|| self.next_rank());
        let member = Member { node, rank };
        match self {
            Self::None => *self = Self::One(member),
            Self::One(only) if only.rank < rank => *self = Self::Few(Arc::new(smallvec![*only, member])),
            Self::One(only) => *self = Self::Few(Arc::new(smallvec![member, *only])),
            Self::Few(members) if members.len() < FEW => {
                let members = Arc::make_mut(members);
                let after = members.iter().rposition(|other| other.rank < rank);
                members.insert(after.map_or(0, |position| position + 1), member);
            }
            Self::Few(members) => {
                let mut indexed = Indexed::default();
                members.iter().chain([&member]).for_each(|member| indexed.insert(*member));
                *self = Self::Many(Arc::new(indexed));
            }
            Self::Many(indexed) => Arc::make_mut(indexed).insert(member),
        }
        rank
    }

    #[inline]
    fn next_rank(&mut self) -> u32 {
        match self.last_rank() {
            None => 0,
            Some(u32::MAX) => self.renumber(),
            Some(last) => last + 1,
        }
    }

    /// Closes the gaps once ranks run out, and gives the first free one.
    #[cold]
    fn renumber(&mut self) -> u32 {
        let old = std::mem::take(self);
        old.nodes().for_each(|node| _ = self.insert(node, None));
        self.len() as u32
    }

    /// Gives the rank that the node had.
    pub(crate) fn remove(&mut self, node: Node) -> Option<u32> {
        let rank = match self {
            Self::None => return None,
            Self::One(_) => return self.rank_of(node).inspect(|_| *self = Self::None),
            Self::Few(members) => {
                let position = members.iter().position(|member| member.node == node)?;
                Arc::make_mut(members).remove(position).rank
            }
            Self::Many(indexed) => Arc::make_mut(indexed).remove(node)?,
        };
        if self.len() == 1 {
            *self = Self::One(self.iter().next()?);
        }
        Some(rank)
    }

    /// Whether it holds just these records, in this order.
    #[inline]
    pub(crate) fn are(&self, nodes: &[Node]) -> bool {
        match (self, nodes) {
            (Self::One(member), [node]) => member.node == *node,
            _ => self.len() == nodes.len() && self.nodes().eq(nodes.iter().copied()),
        }
    }

    /// Whether both hold the same records in the same order.
    pub(crate) fn same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Many(a), Self::Many(b)) if Arc::ptr_eq(a, b) => true,
            _ => self.len() == other.len() && self.nodes().eq(other.nodes()),
        }
    }
}

impl Indexed {
    fn rank_of(&self, node: Node) -> Option<u32> {
        self.ranks.find(Fingerprint::of(&node), |rank| self.by_rank.get(rank) == Some(&node))
    }

    fn insert(&mut self, Member { node, rank }: Member) {
        self.by_rank.insert(rank, node);
        self.ranks.insert(Fingerprint::of(&node), rank);
        self.len += 1;
        self.last_rank = self.last_rank.max(Some(rank));
    }

    fn remove(&mut self, node: Node) -> Option<u32> {
        let rank = self.rank_of(node)?;
        self.by_rank.remove(rank);
        self.ranks.remove(Fingerprint::of(&node), rank);
        self.len -= 1;
        if self.last_rank == Some(rank) {
            self.last_rank = self.by_rank.last_index();
        }
        Some(rank)
    }
}

pub(crate) enum Iter<'a> {
    Listed(std::slice::Iter<'a, Member>),
    Indexed { members: ColumnIter<'a, Node>, left: usize },
}

impl Iterator for Iter<'_> {
    type Item = Member;

    #[inline]
    fn next(&mut self) -> Option<Member> {
        match self {
            Self::Listed(members) => members.next().copied(),
            Self::Indexed { members, left } => {
                *left = left.checked_sub(1)?;
                members.next().map(|(rank, &node)| Member { node, rank })
            }
        }
    }

    #[inline]
    fn fold<B, F: FnMut(B, Member) -> B>(self, start: B, mut step: F) -> B {
        match self {
            Self::Listed(members) => members.copied().fold(start, step),
            Self::Indexed { members, .. } => {
                members.fold(start, |so_far, (rank, &node)| step(so_far, Member { node, rank }))
            }
        }
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        match self {
            Self::Listed(members) => members.size_hint(),
            Self::Indexed { left, .. } => (*left, Some(*left)),
        }
    }
}
