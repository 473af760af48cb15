//! Text that is put together during constant evaluation, where `format!` cannot run.

const CAPACITY: usize = 1024;
/// Longer names get no "did you mean".
const MAX_NAME: usize = 64;

pub struct Message {
    bytes: [u8; CAPACITY],
    len: usize,
}

impl Message {
    pub(super) const fn new(template: &str, names: &[&str]) -> Self {
        Self { bytes: [0; CAPACITY], len: 0 }.and(template, names)
    }

    /// Adds `template`, with each `{}` replaced by the next of `names`.
    pub(super) const fn and(mut self, template: &str, mut names: &[&str]) -> Self {
        let mut template = template.as_bytes();
        loop {
            match (template, names) {
                ([b'{', b'}', rest @ ..], [name, others @ ..]) => {
                    self.push(name.as_bytes());
                    (template, names) = (rest, others);
                }
                ([byte, rest @ ..], _) => {
                    self.push(&[*byte]);
                    template = rest;
                }
                ([], _) => return self,
            }
        }
    }

    /// A name that does not fit is left out whole, so the text stays valid UTF-8.
    const fn push(&mut self, part: &[u8]) {
        if self.len + part.len() <= CAPACITY {
            self.bytes.split_at_mut(self.len).1.split_at_mut(part.len()).0.copy_from_slice(part);
            self.len += part.len();
        }
    }

    pub const fn as_str(&self) -> &str {
        match str::from_utf8(self.bytes.split_at(self.len).0) {
            Ok(text) => text,
            Err(_) => "",
        }
    }
}

pub(super) const fn equal(a: &str, b: &str) -> bool {
    let (mut a, mut b) = (a.as_bytes(), b.as_bytes());
    if a.len() != b.len() {
        return false;
    }
    while let ([x, a_rest @ ..], [y, b_rest @ ..]) = (a, b) {
        if *x != *y {
            return false;
        }
        (a, b) = (a_rest, b_rest);
    }
    true
}

pub(super) const fn contains(mut names: &[&str], name: &str) -> bool {
    while let [first, rest @ ..] = names {
        if equal(first, name) {
            return true;
        }
        names = rest;
    }
    false
}

/// Whether few enough letters differ for one name to be a slip for the other.
pub(super) const fn is_near(a: &str, b: &str) -> bool {
    let (a, b) = (a.as_bytes(), b.as_bytes());
    if b.len() >= MAX_NAME {
        return false;
    }
    // Levenshtein's distance, one row at a time.
    let (mut row, mut j) = ([0; MAX_NAME], 0);
    while j <= b.len() {
        row[j] = j;
        j += 1;
    }
    let mut i = 0;
    while i < a.len() {
        let mut diagonal = row[0];
        (row[0], j) = (i + 1, 0);
        while j < b.len() {
            let replaced = diagonal + (a[i] != b[j]) as usize;
            diagonal = row[j + 1];
            row[j + 1] = least(replaced, least(row[j], diagonal) + 1);
            j += 1;
        }
        i += 1;
    }
    row[b.len()] <= b.len().div_ceil(3)
}

const fn least(a: usize, b: usize) -> usize {
    if a < b { a } else { b }
}
