//! The parameters by which lists are paged, and where their answers have a total or a cursor.

use proc_macro2::Literal;
use quote::{format_ident, quote};

use super::jsonapi::is_django;
use super::{Settings, commonest, lists};
use crate::generate::api::{Operation, Parameter};
use crate::generate::document::{Node, Shape};
use crate::generate::models::Models;
use crate::generate::names::plain;
use crate::generate::notes::Notes;

// Names are in lower case with no gaps, the likeliest first.
#[rustfmt::skip]
const SIZES: [&str; 11] = [
    "pagesize", "pagelimit", "perpage", "limit", "size", "maxresults", "maxresultcount", "itemsperpage", "top", "take",
    "paginationpagesize",
];
const STARTS: [(&str, &[&str]); 3] = [
    ("number", &["pagenumber", "page", "paginationpage"]),
    ("offset", &["pageoffset", "offset", "skip", "skipcount", "startat"]),
    ("cursor", &["pagecursor", "pageafter", "cursor", "pagetoken", "nexttoken", "after", "startingafter"]),
];
const TOTALS: [&str; 8] =
    ["totalcount", "totalitems", "totalresults", "totalelements", "hydratotalitems", "odatacount", "total", "count"];
const CURSORS: [&str; 5] = ["nextcursor", "nextpagetoken", "nexttoken", "endcursor", "next"];
const LINKS: [&str; 7] = ["next", "nextlink", "nexturl", "nextpageurl", "nextpageuri", "hydranext", "odatanextlink"];
/// In a name, these show that a list has pages, even if not how.
const HINTS: [&str; 9] = ["page", "paging", "limit", "offset", "skip", "cursor", "next", "more", "total"];

/// Django REST framework JSON:API's `max_page_size`, which its documents leave out.
const DJANGO_MAX_SIZE: u64 = 100;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Style<'a> {
    /// The constructor of `Paging`.
    kind: &'static str,
    start: &'a str,
    size: &'a str,
    counts_from_zero: bool,
}

pub(super) fn is_for_pages(name: &str) -> bool {
    let name = plain(name);
    SIZES.iter().chain(STARTS.iter().flat_map(|(_, names)| *names)).any(|known| *known == name)
}

fn called<'o>(list: &'o Operation<'o>, names: &[&str]) -> Option<&'o Parameter<'o>> {
    let rank = |parameter: &Parameter<'_>| {
        let own = plain(&parameter.name);
        names.iter().position(|name| *name == own)
    };
    let ranked = list.parameters.iter().filter_map(|parameter| Some((rank(parameter)?, parameter)));
    ranked.min_by_key(|(rank, _)| *rank).map(|(_, parameter)| parameter)
}

fn style_of<'o>(list: &'o Operation<'o>) -> Option<Style<'o>> {
    let size = &called(list, &SIZES)?.name;
    let is_known_to_go_on = || cursor_of(list).or_else(|| link_of(list)).is_some();
    let mut usable = STARTS.iter().filter(|(kind, _)| *kind != "cursor" || is_known_to_go_on());
    let (kind, start) = usable.find_map(|(kind, names)| Some((*kind, called(list, names)?)))?;
    // A minimum of 0 is often just that of the parameter's type.
    let first = start.schema.get("default").or(start.schema.get("minimum"));
    Some(Style {
        kind,
        start: &start.name,
        size,
        counts_from_zero: kind == "number" && first.is_some_and(|it| *it == 0),
    })
}

fn link_of(list: &Operation<'_>) -> Option<String> {
    member_called(list, &LINKS, &|schema| schema.shape() == Shape::Text || schema.has("href"))
}

fn cursor_of(list: &Operation<'_>) -> Option<String> {
    let is_a_token = |schema: &Node<'_>| schema.shape() == Shape::Text && schema.get("format").is_none();
    member_called(list, &CURSORS, &is_a_token).filter(|path| path != "links.next")
}

fn total_of(list: &Operation<'_>) -> Option<String> {
    // Without a link beside it, a `count` is as likely that of the page.
    let names = &TOTALS[..TOTALS.len() - usize::from(link_of(list).is_none())];
    member_called(list, names, &|schema| matches!(schema.shape(), Shape::Integer | Shape::Number))
}

fn hints_at_pages(list: &Operation<'_>) -> bool {
    let beside = list.answer.iter().flat_map(|answer| [answer.clone(), answer.property("meta")]);
    let beside = beside.flat_map(|object| object.properties().into_keys());
    let mut names = list.parameters.iter().map(|parameter| &*parameter.name).chain(beside);
    names.any(|name| is_for_pages(name) || HINTS.iter().any(|hint| plain(name).contains(hint)))
}

pub(super) fn write(models: &Models<'_>, settings: &mut Settings, notes: &mut Notes) {
    let is_paged = |list: &&Operation<'_>| list.parameters.iter().any(|parameter| is_for_pages(&parameter.name));
    let style = commonest(lists(models).map(|(_, list)| list).filter(is_paged).map(style_of)).flatten();
    let link = commonest(lists(models).filter_map(|(_, list)| link_of(list)));
    for (model, list) in lists(models).filter(|(_, list)| style.is_none() || style_of(list) != style) {
        if style.is_some() {
            notes.add("Given the paging that most lists have, though the document shows another or none:", &model.name);
        } else if hints_at_pages(list) && (link.is_none() || link_of(list) != link) {
            notes.add("No way to the next page was found, so these lists may be cut short. Set `paging`:", &model.name);
        }
    }
    let usual = Vec::from_iter(lists(models).map(|(_, list)| list).filter(|list| style_of(list) == style));
    let usual = || usual.iter().copied();
    let numbers = |name, keyword| {
        usual().filter_map(move |list| list.parameter(name)?.schema.get(keyword)?.as_f64()).map(|it| it as u64)
    };
    let mut paging = vec![quote!(links())];
    if let Some(Style { kind, start, size, counts_from_zero }) = style {
        let constructor = format_ident!("{kind}");
        paging = vec![quote!(#constructor(#start, #size))];
        paging.extend(counts_from_zero.then(|| quote!(first_number(0))));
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
        let cursor = commonest(usual().filter_map(cursor_of));
        paging.extend(cursor.filter(|_| kind == "cursor").map(|path| quote!(next_cursor(#path))));
    }
    // These two are followed with no setting.
    paging.extend(link.filter(|path| path != "meta.next" && path != "links.next").map(|path| quote!(next_link(#path))));
    paging.extend(commonest(usual().filter_map(total_of)).map(|path| quote!(total(#path))));
    settings.calls.push(quote!(.paging(paging())));
    settings.functions.push(quote! {
        #[doc = " The paging of [`dialect`]."]
        pub fn paging() -> orbit_jsonapi::Paging {
            orbit_jsonapi::Paging::#(#paging).*
        }
    });
}

/// The path of a member beside the records, as `Paging` wants it. The shallowest comes first.
fn member_called(list: &Operation<'_>, names: &[&str], fits: &dyn Fn(&Node<'_>) -> bool) -> Option<String> {
    let mut level: Vec<(String, Node<'_>)> = vec![("meta".to_owned(), list.answer.clone()?)];
    for depth in 0..3 {
        let mut members = Vec::new();
        for (path, object) in &level {
            for (key, schema) in object.properties().into_iter().filter(|(key, _)| depth == 0 || !key.contains('.')) {
                let is_root = depth == 0 && matches!(key, "meta" | "links");
                members.push((plain(key), if is_root { key.to_owned() } else { format!("{path}.{key}") }, schema));
            }
        }
        let found = names.iter().find_map(|name| members.iter().find(|(key, _, schema)| key == name && fits(schema)));
        if let Some((_, path, _)) = found {
            return Some(path.clone());
        }
        let is_about_pages =
            |key: &str| ["meta", "pag", "cursor", "links", "view"].iter().any(|word| key.contains(word));
        level = members
            .into_iter()
            .filter(|(key, ..)| is_about_pages(key))
            .map(|(_, path, schema)| (path, schema))
            .collect();
    }
    None
}
