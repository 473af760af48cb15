//! The ids of a document: numbers as they are, or a UUID for each.

use crate::checksum::fnv;

#[derive(Clone, Copy)]
pub enum Ids {
    Numbers,
    Uuids,
}

impl Ids {
    pub fn name(self) -> &'static str {
        match self {
            Self::Numbers => "numbers",
            Self::Uuids => "uuids",
        }
    }

    pub fn of(self, number: usize) -> String {
        let Self::Uuids = self else { return number.to_string() };
        let hex = (0..4).fold(String::new(), |hex, _| format!("{hex}{:08x}", fnv(&format!("{hex}{number}"))));
        format!("{}-{}-4{}-8{}-{}", &hex[..8], &hex[8..12], &hex[13..16], &hex[17..20], &hex[20..])
    }

    pub fn of_each(self, numbers: impl Iterator<Item = usize>) -> Vec<String> {
        numbers.map(|number| self.of(number)).collect()
    }
}
