//! Others' text, made safe to show.

/// One line, without the characters that steer a terminal or change the direction of text, which rustc refuses.
pub fn printable(text: &str) -> String {
    let is_hidden = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.replace(is_hidden, " ")
}
