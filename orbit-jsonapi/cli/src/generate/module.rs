//! The text of the generated module.

use std::collections::BTreeSet;

use anyhow::Result;
use proc_macro2::{Ident, Literal, Spacing, TokenStream, TokenTree};
use quote::{ToTokens, quote};

use super::api::{Access, Api, Protocol, SLOT};
use super::docs::{doc_comment, doc_lines};
use super::models::{Attribute, Field, Kind, Model, Models, Relationship};
use super::names::field_ident;
use super::notes::Notes;

/// `--check` compares text, which rustfmt would change. An app uses a part of the module, and cannot choose its names.
const ATTRIBUTES: &str = "\
#![cfg_attr(rustfmt, rustfmt::skip)]
#![allow(dead_code, missing_docs, clippy::approx_constant, clippy::enum_variant_names)]
#![allow(clippy::large_enum_variant, clippy::type_complexity)]
";

/// Those that a module may use, each with the feature that it needs.
const CRATES: [(&str, Option<&str>); 5] = [
    ("jiff", Some("serde")),
    ("rust_decimal", Some("serde")),
    ("serde", Some("derive")),
    ("serde_json", None),
    ("uuid", Some("serde")),
];

const CALLS_IN_A_CHAIN: usize = 50;

pub struct Module {
    pub text: String,
    /// The names with which its paths start.
    roots: BTreeSet<String>,
}

impl Module {
    pub fn new(api: &Api<'_>, models: &Models<'_>, dialect: Vec<TokenStream>, notes: &Notes) -> Result<Self> {
        let sorted = models.by_name();
        let mut items = vec![schema(&sorted)];
        items.extend(sorted.iter().map(|model| structure(model, models, api.protocol)));
        items.extend(models.enums.iter().map(|(members, ident)| enumeration(ident, members, models)));
        items.extend(models.values.iter().map(|value| value.item.clone()));
        items.extend(dialect);

        let mut roots = BTreeSet::new();
        items.iter().for_each(|item| collect_roots(item.clone(), &mut roots));
        let docs = doc_lines(&format!("The models of {}, and its dialect.", api.title.unwrap_or("a server")));
        let mut text = String::from_iter(docs.iter().map(|line| format!("//!{line}\n"))) + "\n" + ATTRIBUTES + "\n";
        if roots.contains("BTreeMap") {
            text += "use std::collections::BTreeMap;\n\n";
        }
        if roots.contains("loose_time") {
            text += "use orbit_core::adapt::loose_time;\n";
        }
        text += "use orbit_core::prelude::*;\n";
        if !models.values.is_empty() {
            text += "use serde::{Deserialize, Serialize};\n";
            roots.insert("serde".into());
        }
        for item in items {
            text += &format!("\n{}", prettyplease::unparse(&syn::parse2(item)?));
        }
        let report = notes.comments();
        if !report.is_empty() {
            text += &format!("\n// What is left out or assumed\n\n{}\n", report.trim_end());
        }
        Ok(Self { text, roots })
    }

    /// The commands that add what the module uses. Cargo takes one git URL for all the crates in a command.
    pub fn cargo_add(&self) -> String {
        let times = if self.roots.contains("loose_time") { " --features orbit-core/jiff" } else { "" };
        let mut commands = format!("cargo add --git URL-OF-ORBIT orbit-core orbit-jsonapi{times}");
        let used = || CRATES.into_iter().filter(|(name, _)| self.roots.contains(*name));
        let names = String::from_iter(used().map(|(name, _)| format!(" {name}@1")));
        let features = Vec::from_iter(used().filter_map(|(name, feature)| Some(format!("{name}@1/{}", feature?))));
        if !names.is_empty() {
            commands += &format!("\ncargo add{names}");
        }
        if !features.is_empty() {
            commands += &format!(" --features {}", features.join(","));
        }
        commands
    }
}

/// Adds each name that `::` or `<` follows, and `loose_time` if an attribute has it as its `with`.
fn collect_roots(tokens: TokenStream, roots: &mut BTreeSet<String>) {
    let tokens = Vec::from_iter(tokens);
    for (position, token) in tokens.iter().enumerate() {
        match (token, tokens.get(position + 1)) {
            (TokenTree::Group(group), _) => collect_roots(group.stream(), roots),
            (TokenTree::Ident(name), Some(TokenTree::Punct(next))) => match (next.as_char(), next.spacing()) {
                (':', Spacing::Joint) | ('<', _) => _ = roots.insert(name.to_string()),
                ('=', _) if name == "with" => _ = roots.insert("loose_time".into()),
                _ => {}
            },
            _ => {}
        }
    }
}

/// Makes these calls on `start`, as some statements and an expression. A long chain would be too deep for rustc.
pub fn chain(variable: &TokenStream, start: TokenStream, calls: &[TokenStream]) -> (TokenStream, TokenStream) {
    let mut chunks = calls.chunks(CALLS_IN_A_CHAIN);
    let first = chunks.next().unwrap_or_default();
    chunks.fold((TokenStream::new(), quote!(#start #(#first)*)), |(statements, last), chunk| {
        (quote!(#statements let #variable = #last;), quote!(#variable #(#chunk)*))
    })
}

fn schema(models: &[&Model<'_>]) -> TokenStream {
    let calls = Vec::from_iter(models.iter().map(|Model { ident, .. }| quote!(.model::<#ident>())));
    let (statements, last) = chain(&quote!(models), quote!(orbit_core::Schema::builder()), &calls);
    let docs = doc_comment("Every model, for `Store::builder().schema(&…)` and `check_dialect`.");
    quote! {
        #docs
        pub fn schema() -> orbit_core::Result<orbit_core::Schema> {
            #statements
            #last.build()
        }
    }
}

fn with_options(marker: TokenStream, options: impl IntoIterator<Item = Option<TokenStream>>) -> TokenStream {
    let options = Vec::from_iter(options.into_iter().flatten());
    if options.is_empty() { quote!(#[#marker]) } else { quote!(#[#marker(#(#options),*)]) }
}

fn structure(model: &Model<'_>, models: &Models<'_>, protocol: Protocol) -> TokenStream {
    let Model { ident, resource, .. } = model;
    let record = &resource.reads[0].record;
    let title = record.text("title").filter(|_| protocol == Protocol::Drupal);
    let docs = match record.text("description").or(title) {
        Some(description) => doc_comment(description),
        None => doc_comment(&format!("A record at `/{}`.", resource.collection.path.replace(SLOT, "{id}"))),
    };
    // A UUID that the app makes lets it repeat a create safely.
    let given_id = resource.create.as_ref().zip(resource.keys.id).map(|(form, key)| form.record.property(key));
    let takes_ids = given_id.is_some_and(|id| id.text("format") == Some("uuid") && !id.is("readOnly"));
    let options = [
        resource.wire_type.as_ref().filter(|_| protocol != Protocol::Rest).map(|name| quote!(type = #name)),
        (takes_ids || protocol == Protocol::Drupal).then(|| quote!(ids = client)),
    ];
    let options = options.iter().any(Option::is_some).then(|| with_options(quote!(model), options));
    let attributes = model.attributes.iter().map(|field| attribute(field, models));
    let relationships = model.relationships.iter().map(|field| relationship(field, models));
    quote! {
        #docs
        #[derive(Model, Debug, Clone, PartialEq)]
        #options
        pub struct #ident {
            pub id: Id<#ident>,
            #(#attributes)*
            #(#relationships)*
        }
    }
}

fn rename(wire: &str) -> TokenStream {
    let wire = Literal::string(wire);
    quote!(rename = #wire)
}

fn attribute(Field { name, wire, docs, details }: &Field<Attribute>, models: &Models<'_>) -> TokenStream {
    let options = [
        (models.case.apply(name) != *wire).then(|| rename(wire)),
        (details.access == Access::ReadOnly).then(|| quote!(read_only)),
        (details.access == Access::CreateOnly).then(|| quote!(create_only)),
        (details.kind == Kind::Instant).then(|| quote!(with = loose_time)),
    ];
    let marker = with_options(quote!(attr), options.into_iter().chain(details.limits.iter().cloned().map(Some)));
    let remark = if details.is_write_only { "\n\nThe server takes it, and never gives it." } else { "" };
    let (docs, ident, rust) = (doc_comment(&format!("{docs}{remark}")), field_ident(name), &details.rust);
    let rust = if details.is_required { rust.to_token_stream() } else { quote!(Option<#rust>) };
    quote!(#docs #marker pub #ident: #rust,)
}

fn relationship(Field { name, wire, docs, details }: &Field<Relationship>, models: &Models<'_>) -> TokenStream {
    let link = &details.link;
    // A rename also keeps the dialect from adding `_id`.
    let is_renamed = !link.is_suffixed && (models.has_id_suffixes || models.case.apply(name) != *wire);
    let options = [
        details.inverse.as_deref().map(field_ident).map(|inverse| quote!(inverse = #inverse)),
        is_renamed.then(|| rename(wire)),
        link.is_read_only.then(|| quote!(read_only)),
    ];
    let (marker, holder) =
        if link.is_many { (quote!(has_many), quote!(HasMany)) } else { (quote!(has_one), quote!(HasOne)) };
    let target = models.enums.get(&link.targets).unwrap_or(&models.all[link.targets[0]].ident);
    let (docs, marker, ident) = (doc_comment(docs), with_options(marker, options), field_ident(name));
    quote!(#docs #marker pub #ident: #holder<#target>,)
}

fn enumeration(ident: &Ident, members: &[usize], models: &Models<'_>) -> TokenStream {
    let variants = members.iter().map(|member| &models.all[*member].ident).map(|model| quote!(#model(#model)));
    let docs = doc_comment("A record of any of these models.");
    quote! {
        #docs
        #[derive(Model, Debug, Clone, PartialEq)]
        pub enum #ident { #(#variants),* }
    }
}
