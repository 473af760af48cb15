//! What a step touches, as the outbox needs to know it.

use smallvec::SmallVec;

use super::Stamp;
use crate::cache::graph::{Edge, End, Graph, Node};
use crate::cache::write::Step;
use crate::ordered;
use crate::record::{Name, Record, Value};
use crate::schema::{Kind, instant};

impl Step {
    /// The records that it links to or unlinks.
    pub(crate) fn targets(&self) -> impl Iterator<Item = Node> {
        let (one, many) = match self {
            Self::Link(edge) | Self::Unlink(edge) => (Some(edge.to.node()), &[][..]),
            Self::Replace(_, members) => (None, &members[..]),
            _ => (None, &[][..]),
        };
        one.into_iter().chain(many.iter().copied())
    }

    /// Every record that it names.
    pub(crate) fn nodes(&self) -> impl Iterator<Item = Node> {
        self.targets().chain([self.subject()])
    }

    /// The relationship that it writes.
    pub(crate) fn end(&self) -> Option<End> {
        match self {
            Self::Link(edge) | Self::Unlink(edge) => Some(edge.from),
            Self::Replace(end, _) => Some(*end),
            _ => None,
        }
    }

    /// The links that it names.
    pub(crate) fn edges(&self, graph: &Graph) -> SmallVec<[Edge; 1]> {
        self.end().into_iter().flat_map(|end| self.targets().map(move |target| graph.edge(end, target))).collect()
    }

    /// The ends whose other members it drops: the one that it replaces, and each to-one that it fills.
    pub(crate) fn cleared_ends(&self, graph: &Graph) -> SmallVec<[End; 2]> {
        let filled = if matches!(self, Self::Unlink(_)) { SmallVec::new() } else { self.edges(graph) };
        let to_ones = filled.into_iter().map(|edge| edge.to).filter(|end| !graph.end_layout(*end).many);
        to_ones.chain(self.end().filter(|_| matches!(self, Self::Replace(..)))).collect()
    }

    /// How many stamps it uses up: each member of a replacement takes its rank from one.
    pub(crate) fn width(&self) -> Stamp {
        self.targets().count().max(1) as Stamp
    }

    /// The step with each record replaced as `map` says. It goes if its own record does, or the one
    /// that it links; a replacement only loses that member.
    pub(crate) fn mapped(&self, mut map: impl FnMut(Node) -> Option<Node>) -> Option<Self> {
        let subject = map(self.subject())?;
        let mut edge = |edge: &Edge| {
            Some(Edge { from: subject.end(edge.from.column()), to: map(edge.to.node())?.end(edge.to.column()) })
        };
        Some(match self {
            Self::Add(_) => Self::Add(subject),
            Self::Load(_) => Self::Load(subject),
            Self::Remove(_) => Self::Remove(subject),
            Self::Set(cell, value) => Self::Set(subject.cell(cell.column()), value.clone()),
            Self::Link(link) => Self::Link(edge(link)?),
            Self::Unlink(link) => Self::Unlink(edge(link)?),
            Self::Replace(end, members) => {
                Self::Replace(subject.end(end.column()), members.iter().copied().filter_map(map).collect())
            }
        })
    }

    /// The step that would give this one's field the value that it has in `graph`.
    pub(crate) fn as_in(&self, graph: &Graph) -> Option<Self> {
        match self {
            Self::Set(cell, _) => Some(Self::Set(*cell, graph.cell(*cell).cloned())),
            Self::Replace(end, _) => Some(Self::Replace(*end, graph.members(*end).nodes().collect())),
            _ => None,
        }
    }

    pub(crate) fn writes_the_field_of(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Set(a, _), Self::Set(b, _)) => a == b,
            (Self::Replace(a, _), Self::Replace(b, _)) => a == b,
            _ => false,
        }
    }

    /// Whether its field has its value already.
    pub(crate) fn holds_in(&self, graph: &Graph) -> bool {
        self.as_in(graph).is_some_and(|now| self.agrees_with(&now, graph))
    }

    /// Whether both give their field the same value: as its type compares, and members in any order.
    pub(crate) fn agrees_with(&self, other: &Self, graph: &Graph) -> bool {
        match (self, other) {
            (Self::Set(cell, a), Self::Set(_, b)) => {
                let attribute = graph.model(cell.node()).values.get(cell.column());
                let [a, b] = [a, b].map(|value| value.clone().unwrap_or_default());
                a == b || attribute.is_some_and(|attribute| attribute.order.compare(&a, &b).is_some_and(|o| o.is_eq()))
            }
            _ => {
                let [a, b] = [self, other].map(|step| ordered::set(step.targets()));
                a == b
            }
        }
    }

    /// Whether a server that was sent this may have stored `other`: the same text but for case, spacing and punctuation,
    /// null for no text, a time without its fraction, or a rounded number.
    pub(crate) fn may_be_tidied_to(&self, other: &Self, graph: &Graph) -> bool {
        let (Self::Set(cell, Some(sent)), Self::Set(_, Some(stored))) = (self, other) else {
            return self.agrees_with(other, graph);
        };
        let number = |value: &Value| value.as_f64().or_else(|| value.as_str()?.parse().ok());
        let is_rounded = |(sent, stored): (f64, f64)| {
            (0..10).map(|digits| 10_f64.powi(digits)).any(|scale| (sent * scale).round() / scale == stored)
        };
        let [sent_text, stored_text] = [sent, stored].map(|value| value.as_str().or(value.is_null().then_some("")));
        self.agrees_with(other, graph)
            || match graph.model(cell.node()).values[cell.column()].kind {
                Kind::Number | Kind::Decimal => number(sent).zip(number(stored)).is_some_and(is_rounded),
                Kind::DateTime => (sent_text.and_then(instant).zip(stored_text.and_then(instant)))
                    .is_some_and(|(sent, stored)| (sent - stored).num_seconds() == 0),
                _ => sent_text.zip(stored_text).is_some_and(|(sent, stored)| gist(sent).eq(gist(stored))),
            }
    }

    /// The name of the attribute or relationship that it writes.
    pub(crate) fn field_name(&self, graph: &Graph) -> Option<Name> {
        match self {
            Self::Set(cell, _) => Some(graph.model(cell.node()).values.get(cell.column())?.name.clone()),
            _ => self.end().map(|end| name_of(graph, end)),
        }
    }

    /// Whether a record of an answer gives the field that it writes.
    pub(crate) fn is_shown_by(&self, copy: &Record, graph: &Graph) -> bool {
        self.field_name(graph).is_some_and(|name| {
            let linkage = copy.relationship(&name).and_then(|related| related.linkage());
            copy.attribute(&name).or(copy.key(&name)).is_some() || linkage.is_some()
        })
    }

    /// Whether a server gets to hear of it. Local attributes, links and meta stay here.
    pub(crate) fn is_sent(&self, graph: &Graph) -> bool {
        match self {
            Self::Set(cell, _) => graph.model(cell.node()).values.get(cell.column()).is_some_and(|a| a.is_on_wire()),
            Self::Load(_) => false,
            _ => true,
        }
    }
}

/// The name of a relationship.
pub(crate) fn name_of(graph: &Graph, end: End) -> Name {
    graph.model(end.node()).relationships[end.column()].name.clone()
}

/// Text without what servers tidy: case, spacing and punctuation. A decimal point stays.
pub(crate) fn gist(text: &str) -> impl Iterator<Item = char> {
    let is_digit = |at: Option<usize>| at.and_then(|at| text.as_bytes().get(at)).is_some_and(u8::is_ascii_digit);
    let counts = move |(at, letter): &(usize, char)| {
        letter.is_alphanumeric()
            || (matches!(letter, '.' | ',') && is_digit(at.checked_sub(1)) && is_digit(Some(at + 1)))
    };
    text.char_indices().filter(counts).flat_map(|(_, letter)| letter.to_lowercase())
}
