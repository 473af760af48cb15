//! The parameters by which lists are sorted, and the fields that they take.

use std::collections::BTreeSet;

use quote::quote;

use super::{Settings, commonest, lists};
use crate::generate::api::{Access, Operation, Parameter, Protocol};
use crate::generate::models::{Kind, Model, Models};
use crate::generate::names::snake;
use crate::generate::notes::Notes;

const KEYS: [&str; 4] = ["sort", "ordering", "order_by", "sort_by"];
const DIRECTIONS: [&str; 6] = ["order", "direction", "sort_order", "sort_direction", "sort_dir", "order_direction"];

/// How a value says that its key goes up, and that it goes down.
const MARKS: [[&str; 2]; 4] = [
    ["{field}", "-{field}"],
    ["{field}:asc", "{field}:desc"],
    ["{field}_asc", "{field}_desc"],
    ["{field} asc", "{field} desc"],
];

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Style<'a> {
    parameter: &'a str,
    marks: [&'static str; 2],
    /// The parameter for the direction, with its two values.
    direction: Option<(&'a str, [&'a str; 2])>,
}

pub(super) fn is_for_sorts(name: &str) -> bool {
    let name = snake(name);
    KEYS.iter().chain(&DIRECTIONS).any(|known| *known == name)
}

fn key_of<'o>(list: &'o Operation<'o>) -> Option<&'o Parameter<'o>> {
    list.parameters.iter().find(|parameter| KEYS.contains(&&*snake(&parameter.name)))
}

fn style_of<'o>(list: &'o Operation<'o>, protocol: Protocol) -> Option<Style<'o>> {
    let (key, plain) = (key_of(list)?, ["{field}"; 2]);
    let direction = list.parameters.iter().filter(|it| DIRECTIONS.contains(&&*snake(&it.name))).find_map(|parameter| {
        let values = parameter.schema.values()?;
        let word = |start| values.iter().copied().find(|value| value.to_lowercase().starts_with(start));
        Some((&*parameter.name, [word("asc")?, word("desc")?]))
    });
    let fits = |marks: &[&str; 2], value: &str| {
        marks[1]
            .split_once("{field}")
            .is_some_and(|(before, after)| value.starts_with(before) && value.ends_with(after))
    };
    let marks = match key.schema.one_or_each().values() {
        _ if direction.is_some() => plain,
        Some(values) => MARKS.into_iter().find(|marks| values.iter().any(|value| fits(marks, value)))?,
        // JSON:API says so, and `ordering` is Django's.
        None if protocol == Protocol::JsonApi || key.name == "ordering" || key.description.contains("`-") => MARKS[0],
        None => return None,
    };
    Some(Style { parameter: &key.name, marks, direction })
}

pub(super) fn write(protocol: Protocol, models: &Models<'_>, settings: &mut Settings, notes: &mut Notes) {
    let style = commonest(lists(models).filter_map(|(_, list)| style_of(list, protocol)));
    let mut fields = BTreeSet::new();
    for (model, list, key) in lists(models).filter_map(|(model, list)| Some((model, list, key_of(list)?))) {
        match style_of(list, protocol).filter(|own| Some(own) == style.as_ref()) {
            Some(style) => fields.extend(sortable(model, list, key, &style, protocol, notes)),
            None => notes.add("Given no sort, as its syntax is not shown or is not that of most lists:", &model.name),
        }
    }
    let Some(Style { parameter, marks, direction }) = style.filter(|_| !fields.is_empty()) else {
        return settings.add_if(protocol != Protocol::Rest, quote!(.sorting(Sorting::none())));
    };
    let [up, down] = [0, 1].map(|way| {
        let direction = direction.map(|(name, values)| format!("&{name}={}", values[way]));
        format!("{parameter}={}{}", marks[way], direction.unwrap_or_default())
    });
    let sorting = if marks == MARKS[0] { quote!(by(#parameter)) } else { quote!(keys(#up, #down)) };
    notes.add("Null is assumed to sort last, and text by its bytes. `check_dialect` finds out:", parameter);
    // Django pages by offset through an order that may have ties, and ignores a key that it lacks.
    let ties = (parameter == "ordering").then(|| quote!(.ties_by_id(true)));
    if ties.is_some() {
        notes.add("Sorted last by id, so that no page misses a record. A list with no sort comes by id:", parameter);
    }
    settings.calls.push(quote!(.sorting(sorting())));
    settings.functions.push(quote! {
        #[doc = " The sorts of [`dialect`]."]
        pub fn sorting() -> orbit_jsonapi::Sorting {
            orbit_jsonapi::Sorting::#sorting #ties.only([#(#fields),*])
        }
    });
}

/// As `model.field`.
fn sortable(
    model: &Model<'_>,
    list: &Operation<'_>,
    key: &Parameter<'_>,
    style: &Style<'_>,
    protocol: Protocol,
    notes: &mut Notes,
) -> Vec<String> {
    let listed = key.schema.one_or_each().values();
    if listed.is_none() && protocol == Protocol::Rest {
        let reason = "The document lists no fields to sort by, so those that look like columns are assumed for:";
        notes.add(reason, &key.name);
    }
    let takes = |wire: &str, is_stored: bool| match &listed {
        Some(values) => style.marks.iter().all(|mark| values.contains(&*mark.replace("{field}", wire))),
        // A JSON:API server refuses a sort that it lacks. Others ignore it, as they must for a computed field.
        None => protocol == Protocol::JsonApi || is_stored || list.parameter(&format!("{wire}__gte")).is_some(),
    };
    let scalars = model
        .attributes
        .iter()
        .filter(|it| !matches!(it.details.kind, Kind::List | Kind::Json) && !it.details.is_write_only);
    let scalars = scalars
        .filter(|field| takes(&field.wire, field.details.access != Access::ReadOnly && !field.details.is_open_text));
    let id = model.resource.keys.id.filter(|key| takes(key, true)).map(|_| "id");
    id.into_iter().chain(scalars.map(|field| field.name.as_str())).map(|name| model.qualified(name)).collect()
}
