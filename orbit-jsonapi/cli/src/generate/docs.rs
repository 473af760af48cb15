//! A document's descriptions as doc comments that hold nothing but text.
//!
//! No line is indented or starts with markup, so none can open a code block, which rustdoc would run.

use proc_macro2::TokenStream;
use quote::quote;

use crate::text::printable;

const WIDTH: usize = 96;

pub fn doc_comment(text: &str) -> TokenStream {
    let lines = doc_lines(text);
    quote!(#(#[doc = #lines])*)
}

/// Each line as it stands after `///`.
pub fn doc_lines(text: &str) -> Vec<String> {
    let (mut paragraphs, mut goes_on) = (Vec::<(bool, String)>::new(), false);
    for line in text.replace("<br>", "\n\n").replace("](http", "] (http").lines().map(printable) {
        let item = line.trim_start().strip_prefix(['*', '-']).filter(|rest| rest.starts_with(' '));
        match paragraphs.last_mut() {
            _ if line.trim().is_empty() => {}
            Some((_, paragraph)) if goes_on && item.is_none() => *paragraph += &format!(" {line}"),
            _ => paragraphs.push((item.is_some(), item.unwrap_or(&line).to_owned())),
        }
        goes_on = !line.trim().is_empty();
    }
    let (mut lines, mut follows_item) = (Vec::new(), false);
    for (is_item, paragraph) in paragraphs {
        if !lines.is_empty() && (!is_item || !follows_item) {
            lines.push(String::new());
        }
        let indent = |number: usize| if !is_item { " " } else { [" - ", "   "][number.min(1)] };
        lines.extend(wrap(&paragraph).iter().enumerate().map(|(number, line)| format!("{}{line}", indent(number))));
        follows_item = is_item;
    }
    lines
}

fn wrap(paragraph: &str) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for word in paragraph.split_whitespace().map(escape) {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < WIDTH => *line += &format!(" {word}"),
            _ => lines.push(without_markup_at_start(word)),
        }
    }
    lines
}

/// One word in backticks stays code. A URL becomes code, as rustdoc warns of a bare one.
fn escape(word: &str) -> String {
    let plain = |text: &str| {
        let escaped = |c: char| "\\`[]<".contains(c).then_some('\\').into_iter().chain([c]);
        String::from_iter(text.chars().flat_map(escaped))
    };
    match Vec::from_iter(word.split('`'))[..] {
        _ if word.contains("://") => {
            let word = word.replace('`', "");
            let url = word.trim_start_matches(['(', '<', '"']).trim_end_matches([')', '>', '"', '.', ',', ';']);
            let (before, after) = word.split_once(url).unwrap_or_default();
            format!("{}`{url}`{}", plain(before), plain(after))
        }
        [before, code, after] if !code.is_empty() => format!("{}`{code}`{}", plain(before), plain(after)),
        _ => plain(word),
    }
}

fn without_markup_at_start(mut word: String) -> String {
    let digits = word.bytes().take_while(u8::is_ascii_digit).count();
    let opens_list = digits > 0 && matches!(&word[digits..], "." | ")");
    if opens_list || word.starts_with(['#', '>', '-', '+', '*', '=', '~', '_', '|']) {
        word.insert(digits, '\\');
    }
    word
}
