//! The function `dialect()`, and those that it calls.

mod filter_parameters;
mod filters;
mod jsonapi;
mod paging;
mod rest;
mod sorting;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::api::{Api, Operation, Protocol, SLOT, types_in};
use super::commonest;
use super::docs::doc_comment;
use super::models::{Model, Models};
use super::module::chain;
use super::notes::Notes;

/// What one part of the dialect comes to.
#[derive(Default)]
struct Settings {
    /// Such as `.trailing_slash(true)`.
    calls: Vec<TokenStream>,
    /// The functions that the calls need.
    functions: Vec<TokenStream>,
}

impl Settings {
    fn add_if(&mut self, holds: bool, call: TokenStream) {
        self.calls.extend(holds.then_some(call));
    }
}

pub fn write(api: &Api<'_>, models: &Models<'_>, notes: &mut Notes) -> Vec<TokenStream> {
    let docs = doc_comment(&format!(
        "The server, as its document shows it. `check_dialect` tries this on the real one.\n\n{}",
        api.base_url_advice()
    ));
    if api.protocol == Protocol::Drupal {
        return vec![quote!(#docs pub fn dialect() -> orbit_jsonapi::Dialect { orbit_jsonapi::Dialect::drupal() })];
    }
    let mut settings = Settings::default();
    let case = format_ident!("{}", format!("{:?}", models.case));
    settings.calls.push(quote!(.members(Case::#case)));
    let (name, imports, start) = if api.protocol == Protocol::Rest {
        rest::write(models, &mut settings, notes);
        queries(api.protocol, models, &mut settings, notes);
        (quote!(rest::RestDialect), quote!({rest::*, *}), quote!(RestDialect::bare()))
    } else if jsonapi::is_fastapi(models) {
        notes.add("Recognised by its document, and given its preset:", "FastAPI-JSONAPI");
        (quote!(Dialect), quote!(*), quote!(Dialect::fastapi()))
    } else {
        jsonapi::write(models, &mut settings, notes);
        queries(api.protocol, models, &mut settings, notes);
        (quote!(Dialect), quote!(*), quote!(Dialect::standard()))
    };
    paths(models, &mut settings, notes);
    note_demands(api.protocol, models, notes);

    let (statements, last) = chain(&quote!(dialect), start, &settings.calls);
    let dialect = quote! {
        #docs
        pub fn dialect() -> orbit_jsonapi::#name {
            use orbit_jsonapi::#imports;
            #statements
            #last
        }
    };
    [dialect].into_iter().chain(settings.functions).collect()
}

fn queries(protocol: Protocol, models: &Models<'_>, settings: &mut Settings, notes: &mut Notes) {
    paging::write(models, settings, notes);
    filters::write(protocol, models, settings, notes);
    sorting::write(protocol, models, settings, notes);
}

/// Each model that has a list, with that.
fn lists<'m>(models: &'m Models<'m>) -> impl Iterator<Item = (&'m Model<'m>, &'m Operation<'m>)> + Clone {
    models.all.iter().filter_map(|model| Some((model, model.resource.collection.list.as_ref()?)))
}

fn paths(models: &Models<'_>, settings: &mut Settings, notes: &mut Notes) {
    let suffix =
        commonest(models.all.iter().flat_map(|model| model.resource.collection.suffixes).flatten()).unwrap_or_default();
    // A preset may have slashes.
    let has_slash = suffix == "/";
    settings.add_if(suffix != ".json", quote!(.trailing_slash(#has_slash)));
    settings.add_if(suffix == ".json", quote!(.path_suffix(#suffix)));
    for model in models.by_name() {
        let (collection, name) = (&model.resource.collection, &model.name);
        let of_records = collection.record_path.iter().map(|above| format!("{above}/{{id}}"));
        let templates = [template(model, models)].into_iter().chain(of_records);
        settings.calls.extend(templates.map(|path| quote!(.model_path(#name, #path))));

        let suffixes = collection.suffixes.map(|own| own.unwrap_or(suffix));
        let [on_list, on_records] = suffixes.map(|own| own == "/");
        if suffixes != [suffix; 2] && suffixes.contains(&".json") {
            notes.add("Given the ending that most paths have, though the document shows another:", name);
        } else if suffixes != [suffix; 2] {
            settings.calls.push(quote!(.model_trailing_slash(#name, #on_list, #on_records)));
        }
    }
}

/// The innermost slot of a model's path is for its parent, the next for that one's parent, and so on.
fn template(model: &Model<'_>, models: &Models<'_>) -> String {
    let (mut path, mut hops, mut below) = (model.resource.collection.path.clone(), Vec::new(), model);
    while let Some((slot, up)) = path.rfind(SLOT).zip(below.relationships.iter().find(|it| it.details.link.is_parent)) {
        hops.push(up.name.as_str());
        path.replace_range(slot..slot + SLOT.len(), &format!("{{{}}}", hops.join(".")));
        below = &models.all[up.details.link.targets[0]];
    }
    path
}

/// What the server lacks or wants, and no setting can mend.
fn note_demands(protocol: Protocol, models: &Models<'_>, notes: &mut Notes) {
    for Model { resource, name, .. } in &models.all {
        let collection = &resource.collection;
        for operation in [&collection.list, &collection.read].into_iter().flatten() {
            for header in &operation.required_headers {
                notes.add(
                    "Not sent, though the server requires these headers. Give them to the source's `header`:",
                    *header,
                );
            }
            for parameter in operation.parameters.iter().filter(|parameter| parameter.is_required) {
                let reason = "Not sent, though the server requires these parameters. Give them by a filter or `param`:";
                notes.add(reason, format!("{} (for {name})", parameter.name));
            }
        }
        if protocol == Protocol::JsonApi && types_in(&resource.reads[0].record).is_empty() {
            notes.add("Given the end of their path as their `type`, as the document shows none:", name);
        }
        if collection.list.is_none() {
            notes.add("The document shows no list of these models, so `all()` will fail:", name);
        }
        if collection.read.is_none() {
            notes.add("The document shows no URL that gives one record of these models, so `by_id` may fail:", name);
        }
        if resource.update.is_none() && (resource.create.is_some() || collection.update().is_some()) {
            notes.add("These cannot be edited, as no PATCH or PUT of a record's URL takes the record as JSON:", name);
        }
        let media_types = collection.create.iter().chain(collection.update()).filter_map(|write| write.media_type);
        for media_type in media_types.filter(|it| protocol == Protocol::Rest && it.contains("+json")) {
            notes.add("Writes go as `application/json`. Set this `Content-Type` for them in a `handler`:", media_type);
        }
        if collection.create.is_some() && resource.create.is_none() {
            notes.add("The document shows no JSON record in the request that creates these models:", name);
        }
    }
}
