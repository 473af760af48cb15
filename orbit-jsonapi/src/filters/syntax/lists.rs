//! Several values in one parameter, and keeping a comma in one of them from making two.

use crate::filters::operator::Lists;

/// A value as an item. `None` if the server could not tell where it ends.
pub(super) fn quote_item(lists: Lists, is_list: bool, value: &str) -> Option<String> {
    match lists {
        Lists::Comma if is_list && value.contains(',') => None,
        Lists::Csv if value.contains([',', '"', '\r', '\n']) => Some(format!("\"{}\"", value.replace('"', "\"\""))),
        Lists::Braces if value.contains("{{") || value.contains("}}") => None,
        Lists::Braces if value.contains(',') => {
            let is_clear = !value.starts_with('{') && !value.ends_with('}') && !value.contains('\n');
            is_clear.then(|| ["{{", value, "}}"].concat())
        }
        _ => Some(value.to_owned()),
    }
}

/// The values in a parameter. A quote that is never closed is ordinary text.
pub(crate) fn split_items(lists: Lists, is_list: bool, text: &str) -> Vec<String> {
    if lists == Lists::Repeated || (lists == Lists::Comma && !is_list) {
        return vec![text.to_owned()];
    }
    let (mut values, mut rest) = (Vec::new(), text);
    loop {
        let quoted = match lists {
            Lists::Csv => csv_quoted(rest),
            Lists::Braces => braced(rest),
            _ => None,
        };
        let (value, after) =
            quoted.filter(|(_, after)| after.is_empty() || after.starts_with(',')).unwrap_or_else(|| {
                let (bare, after) = rest.split_at(rest.find(',').unwrap_or(rest.len()));
                (bare.to_owned(), after)
            });
        values.push(value);
        match after.strip_prefix(',') {
            Some(next) => rest = next,
            None => return values,
        }
    }
}

fn braced(text: &str) -> Option<(String, &str)> {
    let (value, after) = text.strip_prefix("{{")?.split_once("}}")?;
    Some((value.to_owned(), after))
}

fn csv_quoted(text: &str) -> Option<(String, &str)> {
    let (mut value, mut rest) = (String::new(), text.strip_prefix('"')?);
    loop {
        let (piece, after) = rest.split_once('"')?;
        value.push_str(piece);
        let Some(after_doubled) = after.strip_prefix('"') else { return Some((value, after)) };
        value.push('"');
        rest = after_doubled;
    }
}
