//! What was left out or assumed, and why.

use std::collections::{BTreeMap, BTreeSet};

use textwrap::{Options, WordSplitter};

use crate::text::printable;

const SUBJECTS_SHOWN: usize = 12;

/// The subjects of each reason.
#[derive(Default)]
pub struct Notes(BTreeMap<String, BTreeSet<String>>);

impl Notes {
    /// `reason` is a sentence that says what was done with `subject`, and why.
    pub fn add(&mut self, reason: impl Into<String>, subject: impl Into<String>) {
        self.0.entry(reason.into()).or_default().insert(subject.into());
    }

    /// All of them, as comments.
    pub fn comments(&self) -> String {
        self.report("// ", usize::MAX)
    }

    /// The first subjects of each reason.
    pub fn summary(&self) -> String {
        self.report("", SUBJECTS_SHOWN)
    }

    fn report(&self, prefix: &str, most: usize) -> String {
        let wrap = |text: &str, indent: &str| {
            let options = Options::new(100).break_words(false).word_splitter(WordSplitter::NoHyphenation);
            textwrap::fill(&printable(text), options.initial_indent(indent).subsequent_indent(indent))
        };
        let paragraph = |(reason, subjects): (&String, &BTreeSet<String>)| {
            let mut list = Vec::from_iter(subjects.iter().take(most).map(String::as_str)).join(", ");
            if subjects.len() > most {
                list += &format!(", and {} more", subjects.len() - most);
            }
            format!("{}\n{}\n\n", wrap(reason, prefix), wrap(&list, &format!("{prefix}    ")))
        };
        self.0.iter().map(paragraph).collect()
    }
}
