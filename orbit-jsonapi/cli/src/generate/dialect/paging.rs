//! The parameters by which lists are paged, and where their answers have a total or a cursor.

use proc_macro2::Literal;
use quote::{format_ident, quote};

use super::jsonapi::is_django;
use super::{Settings, commonest, lists};
use crate::generate::api::{Operation, Parameter};
use crate::generate::document::{Node, Shape};
use crate::generate::models::Models;
use crate::generate::names::snake;
use crate::generate::notes::Notes;

// Names are in snake case, the likeliest first.
const SIZES: [&str; 9] =
    ["page_size", "page_limit", "per_page", "limit", "size", "max_results", "top", "take", "pagination_page_size"];
const STARTS: [(&str, &[&str]); 3] = [
    ("number", &["page_number", "page", "pagination_page"]),
    ("offset", &["page_offset", "offset", "skip", "start_at"]),
    ("cursor", &["page_cursor", "page_after", "cursor", "page_token", "next_token", "after", "starting_after"]),
];
const TOTALS: [&str; 6] = ["total_count", "total_items", "total_results", "total_elements", "total", "count"];
const CURSORS: [&str; 4] = ["next_cursor", "next_page_token", "next_token", "end_cursor"];

/// Django REST framework JSON:API's `max_page_size`, which its documents leave out.
const DJANGO_MAX_SIZE: u64 = 100;

/// The constructor of `Paging`, and the names of the parameters for a page's start and size.
type Style<'a> = (&'static str, &'a str, &'a str);

pub(super) fn is_for_pages(name: &str) -> bool {
    SIZES.iter().chain(STARTS.iter().flat_map(|(_, names)| *names)).any(|known| *known == snake(name))
}

fn called<'o>(list: &'o Operation<'o>, names: &[&str]) -> Option<&'o Parameter<'o>> {
    names.iter().find_map(|name| list.parameters.iter().find(|parameter| snake(parameter.name) == *name))
}

fn style_of<'o>(list: &'o Operation<'o>) -> Option<Style<'o>> {
    let size = called(list, &SIZES)?.name;
    let is_known_to_go_on = || member_called(list, &CURSORS, Shape::Text).is_some() || links_on(list);
    let mut usable = STARTS.iter().filter(|(style, _)| *style != "cursor" || is_known_to_go_on());
    usable.find_map(|(style, names)| Some((*style, called(list, names)?.name, size)))
}

fn links_on(list: &Operation<'_>) -> bool {
    list.answer.iter().any(|answer| answer.has("next") || answer.property("links").has("next"))
}

pub(super) fn write(models: &Models<'_>, settings: &mut Settings, notes: &mut Notes) {
    let is_paged = |list: &Operation<'_>| list.parameters.iter().any(|parameter| is_for_pages(parameter.name));
    let paged = || lists(models).filter(|(_, list)| is_paged(list));
    let style = commonest(paged().map(|(_, list)| style_of(list))).flatten();
    for (model, list) in lists(models).filter(|(_, list)| style.is_none() || style_of(list) != style) {
        if style.is_some() {
            notes.add("Given the paging that most lists have, though the document shows another or none:", &model.name);
        } else if is_paged(list) && !links_on(list) {
            notes.add(
                "No way to the next page was recognised, so these lists may be cut short. Set `paging`:",
                &model.name,
            );
        }
    }
    let usual = || lists(models).map(|(_, list)| list).filter(|list| style_of(list) == style);
    let numbers = |name, keyword| {
        usual().filter_map(move |list| list.parameter(name)?.schema.get(keyword)?.as_f64()).map(|it| it as u64)
    };
    let mut paging = vec![quote!(links())];
    if let Some((kind, start, size)) = style {
        let constructor = format_ident!("{kind}");
        paging = vec![quote!(#constructor(#start, #size))];
        let first = numbers(start, "minimum").chain(numbers(start, "default")).min();
        paging.extend((kind == "number" && first == Some(0)).then(|| quote!(first_number(0))));
        let most = numbers(size, "maximum").min().or(is_django(models).then_some(DJANGO_MAX_SIZE));
        if most.is_none() {
            notes.add(
                "The largest page is not in the document. `check_dialect` finds it, for `Paging::max_size`:",
                size,
            );
        }
        paging.extend(most.map(Literal::u64_unsuffixed).map(|most| quote!(max_size(#most))));
        let unasked = commonest(numbers(size, "default")).filter(|size| *size > 0).map(Literal::u64_unsuffixed);
        paging.extend(unasked.map(|size| quote!(server_size(#size))));
        let cursor = commonest(usual().filter_map(|list| member_called(list, &CURSORS, Shape::Text)));
        paging.extend(cursor.filter(|_| kind == "cursor").map(|path| quote!(next_cursor(#path))));
    }
    // Elsewhere a `count` is as likely that of the page.
    let totals = |list: &Operation<'_>| &TOTALS[..TOTALS.len() - usize::from(!links_on(list))];
    let total = commonest(usual().filter_map(|list| member_called(list, totals(list), Shape::Integer)));
    paging.extend(total.map(|path| quote!(total(#path))));
    settings.calls.push(quote!(.paging(Paging::#(#paging).*)));
}

/// The path of a member beside the records, as `Paging` wants it. The shallowest comes first.
fn member_called(list: &Operation<'_>, names: &[&str], shape: Shape) -> Option<String> {
    let mut level: Vec<(String, Node<'_>)> = vec![("meta".to_owned(), list.answer.clone()?)];
    for depth in 0..3 {
        let mut members = Vec::new();
        for (path, object) in &level {
            for (key, schema) in object.properties().into_iter().filter(|(key, _)| !key.contains('.')) {
                let is_root = depth == 0 && matches!(key, "meta" | "links");
                members.push((snake(key), if is_root { key.to_owned() } else { format!("{path}.{key}") }, schema));
            }
        }
        let has_shape =
            |schema: &Node<'_>| schema.shape() == shape || (shape, schema.shape()) == (Shape::Integer, Shape::Number);
        let found =
            names.iter().find_map(|name| members.iter().find(|(key, _, schema)| key == name && has_shape(schema)));
        if let Some((_, path, _)) = found {
            return Some(path.clone());
        }
        let is_about_pages = |key: &str| ["meta", "pag", "cursor"].iter().any(|word| key.contains(word));
        level = members
            .into_iter()
            .filter(|(key, ..)| is_about_pages(key))
            .map(|(_, path, schema)| (path, schema))
            .collect();
    }
    None
}
