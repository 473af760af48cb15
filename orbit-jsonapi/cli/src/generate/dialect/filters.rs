//! The filters that lists' parameters stand for, as templates and the fields that take them.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::filter_parameters::{Claim, claims_of, general_parameters};
use super::paging::is_for_pages;
use super::{Settings, commonest, lists};
use crate::generate::api::{Parameter, Protocol};
use crate::generate::models::{Model, Models};
use crate::generate::module::chain;
use crate::generate::notes::Notes;

/// The operators of each field, which goes by `model.field`.
type Operators = BTreeMap<String, BTreeSet<&'static str>>;

const RELATED_IDS: [&str; 4] = ["_id", "Id", ".id", ""];

/// Klaviyo's functions, which its document lists in words.
const FUNCTIONS: [(&str, &str); 9] = [
    ("equals", "Equal"),
    ("any", "In"),
    ("greater-than", "Gt"),
    ("greater-or-equal", "Gte"),
    ("less-than", "Lt"),
    ("less-or-equal", "Lte"),
    ("contains", "Contains"),
    ("starts-with", "StartsWith"),
    ("ends-with", "EndsWith"),
];

pub(super) fn write(protocol: Protocol, models: &Models<'_>, settings: &mut Settings, notes: &mut Notes) {
    let mut operators = Operators::new();
    for (model, list) in lists(models) {
        list.parameter("filter").iter().for_each(|filter| add_functions(model, filter.description, &mut operators));
    }
    let (start, mut calls) = if operators.is_empty() {
        let general = general_parameters(models);
        let claims = lists(models).flat_map(|(model, list)| claims_of(protocol, model, list, models, &general, notes));
        (quote!(Filters::none()), templates(claims.collect(), &mut operators, notes))
    } else {
        (quote!(Filters::klaviyo()), Vec::new())
    };
    calls.extend(unfiltered(models, notes));
    if operators.is_empty() && calls.is_empty() {
        return settings.add_if(protocol != Protocol::Rest, quote!(.filters(Filters::none())));
    }
    let mut fields = BTreeMap::<BTreeSet<&str>, Vec<String>>::new();
    operators.into_iter().for_each(|(field, operators)| fields.entry(operators).or_default().push(field));
    calls.extend(fields.iter().map(|(operators, fields)| {
        let operators = operators.iter().map(|operator| format_ident!("{operator}"));
        quote!(.only([#(#operators),*], [#(#fields),*]))
    }));
    let imports = if fields.is_empty() { quote!(Filters) } else { quote!({Operator::*, *}) };
    let (statements, last) = chain(&quote!(filters), start, &calls);
    settings.calls.push(quote!(.filters(filters())));
    settings.functions.push(quote! {
        #[doc = " The filters of [`dialect`]."]
        pub fn filters() -> orbit_jsonapi::Filters {
            use orbit_jsonapi::#imports;
            #statements
            #last
        }
    });
}

/// A parameter for a field that has a default hides records, unless it is given a value such as `all`.
fn unfiltered(models: &Models<'_>, notes: &mut Notes) -> Vec<TokenStream> {
    let mut calls = BTreeMap::new();
    for (model, list) in lists(models) {
        let is_for_a_field =
            |name: &str| model.attributes.iter().any(|field| field.wire == name) && !is_for_pages(name);
        let has_default =
            |it: &&Parameter<'_>| it.schema.get("default").is_some_and(|value| !value.is_null() && value != "");
        for Parameter { name, .. } in list.parameters.iter().filter(has_default).filter(|it| is_for_a_field(&it.name)) {
            // The setting is for every list.
            let is_taken_by_all = |word: &&str| {
                let mut alike = lists(models).filter_map(|(_, list)| list.parameter(name));
                alike.all(|parameter| {
                    parameter.schema.one_or_each().values().is_some_and(|values| values.contains(word))
                })
            };
            match ["all", "any", "ALL", "ANY"].into_iter().find(is_taken_by_all) {
                Some(word) => _ = calls.insert(name, quote!(.unfiltered(#name, #word))),
                None => notes.add(
                    "These lists hide records, as a filter has a default. Give it a value by `Filters::unfiltered`:",
                    format!("{} (by {name})", model.name),
                ),
            }
        }
    }
    calls.into_values().collect()
}

/// Reads lines such as `` `name`: `any`, `equals` ``.
fn add_functions(model: &Model<'_>, description: &str, operators: &mut Operators) {
    for line in description.split("<br>") {
        let mut words = line.split('`').skip(1).step_by(2);
        let Some(wire) = words.next() else { continue };
        let field = model.attributes.iter().find(|field| field.wire == wire).map(|field| field.name.as_str());
        let Some(field) = field.or((wire == "id").then_some("id")) else { continue };
        for (_, operator) in words.filter_map(|word| FUNCTIONS.into_iter().find(|(function, _)| *function == word)) {
            operators.entry(model.qualified(field)).or_default().insert(operator);
        }
    }
}

/// The commonest spelling of each operator is its template, and a field that differs has its own.
fn templates(mut claims: Vec<Claim>, operators: &mut Operators, notes: &mut Notes) -> Vec<TokenStream> {
    let is_repeated = commonest(claims.iter().filter(|claim| claim.operator == "In").map(|claim| claim.is_repeated));
    claims.retain(|claim| !claim.operator.ends_with("In") || Some(claim.is_repeated) == is_repeated);
    let ending =
        |claim: &Claim| RELATED_IDS.into_iter().find(|id| claim.parameter.contains(&format!("{}{id}", claim.wire)));
    let related_id =
        commonest(claims.iter().filter(|claim| claim.takes_related_id).filter_map(ending)).unwrap_or_default();
    let template = |claim: &Claim| {
        let id = if claim.takes_related_id && !claim.wire.ends_with(related_id) { related_id } else { "" };
        // A field may be called `filter`, and a test for null has no `.id`.
        let start = if claim.parameter.starts_with("filter[") { "filter".len() } else { 0 };
        let (start, rest) = claim.parameter.split_at(start);
        let (before, after) =
            rest.split_once(&format!("{}{id}", claim.wire)).filter(|_| id != ".id" || claim.takes_value)?;
        Some(format!("{start}{before}{{field}}{after}"))
    };

    let mut calls = Vec::new();
    for operator in BTreeSet::from_iter(claims.iter().map(|claim| claim.operator)) {
        let (own, ident) = (claims.iter().filter(|claim| claim.operator == operator), format_ident!("{operator}"));
        let usual = commonest(own.clone().filter_map(template));
        calls.extend(usual.iter().map(|usual| quote!(.with(#ident, #usual))));
        if let Some(usual) = usual.as_ref().filter(|_| operator == "Equal") {
            notes.add("Taken to test for equality, by their names alone. `check_dialect` finds out:", usual);
        }
        for claim @ Claim { field, parameter, .. } in own {
            if usual.is_none() || template(claim) != usual {
                calls.push(quote!(.with_field(#field, #ident, #parameter)));
            }
            operators.entry(field.clone()).or_default().insert(operator);
        }
    }
    let claims_any = |words: &[&str]| claims.iter().any(|claim| words.iter().any(|word| claim.operator.contains(word)));
    let more = [
        (is_repeated == Some(true)).then(|| quote!(.lists(Lists::Repeated))),
        (!related_id.is_empty()).then(|| quote!(.related_id(#related_id))),
        // No document says either, and these are the values under which no answer is wrong.
        claims_any(&["Not"]).then(|| quote!(.negation_skips_null(true))),
        claims_any(&["Contains", "With"]).then(|| quote!(.matches_ignore_case(true))),
    ];
    calls.into_iter().chain(more.into_iter().flatten()).collect()
}
