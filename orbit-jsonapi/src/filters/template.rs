//! Text with slots, filled in and read back.

pub(crate) const FIELD: &str = "{field}";
pub(crate) const VALUE: &str = "{value}";
pub(crate) const TEXT: &str = "{text}";
pub(crate) const TESTS: &str = "{tests}";
pub(crate) const TYPE: &str = "{type}";

/// Fills slots in one pass, so that a value which looks like a slot stays as it is.
pub(crate) fn fill(template: &str, slots: &[(&str, &str)]) -> String {
    let (mut filled, mut rest) = (String::new(), template);
    while let Some(next) = rest.chars().next() {
        match slots.iter().find(|(slot, _)| rest.starts_with(slot)) {
            Some((slot, text)) => {
                filled.push_str(text);
                rest = &rest[slot.len()..];
            }
            None => {
                filled.push(next);
                rest = &rest[next.len_utf8()..];
            }
        }
    }
    filled
}

/// What fills the slot if `text` fits the template. One without the slot fits itself alone.
pub(crate) fn unfill<'a>(template: &str, slot: &str, text: &'a str) -> Option<&'a str> {
    match template.split_once(slot) {
        Some((before, after)) => text.strip_prefix(before)?.strip_suffix(after),
        None => (template == text).then_some(""),
    }
}

/// The templates of a parameter's name and of its value.
pub(crate) fn name_and_value(template: &str) -> (&str, &str) {
    template.split_once('=').unwrap_or((template, VALUE))
}
