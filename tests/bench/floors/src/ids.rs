//! The ids of a document: numbers as they are, or a UUID for each.

use crate::graph::fnv;

#[derive(Clone, Copy)]
pub enum Ids {
    Numbers,
    Uuids,
}

impl Ids {
    pub fn starting_with(first: &str) -> Self {
        if first == "1" { Self::Numbers } else { Self::Uuids }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Numbers => "numbers",
            Self::Uuids => "uuids",
        }
    }

    pub fn of(self, number: usize) -> String {
        let Self::Uuids = self else { return number.to_string() };
        let longer = |hex: String, _| format!("{hex}{:08x}", fnv(&format!("{hex}{number}")));
        let hex = (0..4).fold(String::new(), longer);
        format!("{}-{}-4{}-8{}-{}", &hex[..8], &hex[8..12], &hex[13..16], &hex[17..20], &hex[20..])
    }

    pub fn for_steps(self, ops: usize, number: impl Fn(usize) -> usize) -> Vec<String> {
        (0..ops).map(|i| self.of(number(i))).collect()
    }
}
