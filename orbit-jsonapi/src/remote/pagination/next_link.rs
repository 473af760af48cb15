//! Repairing a link to the next page, since some servers drop the query from it or garble it.

use percent_encoding::percent_decode_str;

use crate::dialect::Paging;
use crate::percent::append_parameter;
use crate::url::Url;

/// The link, if it has the parameters that were `sent`. Otherwise a URL with those, for the page that the link names.
/// `None` if the link names no page either.
pub(super) fn repair_next_link(paging: &Paging, sent: &Url, link: Url) -> Option<Url> {
    let (sent, theirs) = (Vec::from_iter(sent.query_pairs()), Vec::from_iter(link.query_pairs()));
    // The server may page by a parameter that the app gave. A value that needs no escape cannot have been garbled.
    let has_moved_on = |name: &str, value: &str| {
        !value.contains(needs_escape)
            && theirs.iter().any(|pair| {
                let is_escaped_twice = percent_decode_str(&pair.1).decode_utf8_lossy() == value;
                pair.0 == name && !pair.1.is_empty() && !is_escaped_twice && !sent.contains(pair)
            })
    };
    let ours =
        Vec::from_iter(sent.iter().filter(|(name, value)| !paging.has_parameter(name) && !has_moved_on(name, value)));
    if ours.iter().all(|pair| theirs.contains(pair)) {
        return Some(link);
    }
    let is_ours = |name: &str| ours.iter().any(|(own, _)| own == name);
    let mut page = Vec::from_iter(theirs.iter().filter(|(name, value)| !is_ours(name) && !value.is_empty()));
    let has_token = page
        .iter()
        .any(|(name, _)| ["token", "cursor", "page_info"].iter().any(|word| name.to_lowercase().contains(word)));
    if page.iter().any(|(name, _)| paging.starts_page(name)) {
        page.retain(|(name, _)| paging.has_parameter(name));
    } else if theirs.iter().all(|(name, _)| !is_ours(name))
        && (has_token || !page.iter().any(|(name, value)| is_a_position(name, value)))
    {
        // A token stands for the whole query, and some servers refuse anything beside it.
        return Some(link);
    }
    if page.is_empty() {
        return None;
    }
    let mut repaired = link.clone();
    repaired.set_query(None);
    for (name, value) in ours.into_iter().chain(page) {
        append_parameter(&mut repaired, name, value);
    }
    Some(repaired)
}

/// Whether a parameter says where a page starts, and so cannot also say what is listed.
fn is_a_position(name: &str, value: &str) -> bool {
    let is_a_bound = |word: &str| ["after", "before", "from", "marker", "since", "start", "until"].contains(&word);
    value.parse::<u64>().is_ok() || name.split(|c: char| !c.is_ascii_alphabetic()).any(is_a_bound)
}

fn needs_escape(character: char) -> bool {
    !character.is_ascii_graphic() || "+&#%;=".contains(character)
}
