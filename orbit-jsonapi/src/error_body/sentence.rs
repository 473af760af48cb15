//! Messages that start with the name of a field, as "Due date is invalid" and "title: may not be blank" do.

const MAX_NAME_WORDS: usize = 5;

/// What validators say next. After any other word, as in "Due to maintenance", the start is no field's name.
#[rustfmt::skip]
const VERBS: [&str; 27] = [
    "already", "are", "can", "can't", "cannot", "contains", "does", "doesn't", "exceeds", "has", "have", "invalid", "is",
    "isn't", "may", "missing", "must", "needs", "not", "required", "requires", "shall", "should", "shouldn't", "too",
    "was", "were",
];

/// Each start that may be a name, the longest first, with the rest of the message.
pub(super) fn subjects_of(message: &str) -> impl Iterator<Item = (&str, &str)> {
    let ends = Vec::from_iter(message.match_indices(' ').map(|(end, _)| end).take(MAX_NAME_WORDS));
    ends.into_iter().rev().filter_map(|end| {
        let (start, rest) = (&message[..end], message[end..].trim_start());
        let verb = rest.split_whitespace().next()?.trim_end_matches('.').replace('’', "'");
        let name = start.strip_suffix(':').or(VERBS.contains(&&*verb).then_some(start))?.trim_matches(['"', '\'', '`']);
        name.chars().all(|c| c.is_alphanumeric() || " _-".contains(c)).then_some((name, rest))
    })
}
