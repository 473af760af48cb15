//! Positions in the graph: small copyable numbers in place of names and ids.

/// A record's place, for as long as anything is known about it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Node {
    model: u16,
    pub(crate) slot: u32,
}

impl Node {
    #[inline]
    pub(crate) fn new(model: usize, slot: u32) -> Self {
        Self { model: model as u16, slot }
    }

    #[inline]
    pub(crate) fn model(self) -> usize {
        self.model.into()
    }

    #[inline]
    pub(crate) fn cell(self, column: usize) -> Cell {
        Cell { slot: self.slot, model: self.model, column: column as u16 }
    }

    #[inline]
    pub(crate) fn end(self, column: usize) -> End {
        End { slot: self.slot, model: self.model, column: column as u16 }
    }
}

macro_rules! field_address {
    ($(#[$docs:meta] $name:ident)*) => {$(
        #[$docs]
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $name {
            model: u16,
            slot: u32,
            column: u16,
        }

        impl $name {
            #[inline]
            pub(crate) fn node(self) -> Node {
                Node { model: self.model, slot: self.slot }
            }

            #[inline]
            pub(crate) fn column(self) -> usize {
                self.column.into()
            }
        }
    )*};
}

field_address! {
    /// One attribute, key or note of one record.
    Cell
    /// One record's side of one relationship.
    End
}

/// A link between two records, as the two ends that hold it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Edge {
    pub(crate) from: End,
    pub(crate) to: End,
}

impl Edge {
    #[inline]
    pub(crate) fn reversed(self) -> Self {
        Self { from: self.to, to: self.from }
    }

    /// The same value from whichever side the link is seen.
    pub(crate) fn undirected(self) -> Self {
        self.min(self.reversed())
    }

    /// The link from each side; once only if a record is its own friend.
    #[inline]
    pub(crate) fn directions(self) -> impl Iterator<Item = Edge> {
        [self, self.reversed()].into_iter().take(if self.from == self.to { 1 } else { 2 })
    }
}
