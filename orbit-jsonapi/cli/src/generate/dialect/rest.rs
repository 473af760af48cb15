//! How a REST server lays out its documents.

use std::collections::{BTreeSet, HashSet};

use quote::quote;

use super::{Settings, commonest};
use crate::generate::document::{Node, Shape};
use crate::generate::models::{IdForm, Model, Models};
use crate::generate::names::{plural, snake};
use crate::generate::notes::Notes;

pub(super) fn write(models: &Models<'_>, settings: &mut Settings, notes: &mut Notes) {
    wrappers(models, settings, notes);
    ids(models, settings, notes);
    updates(models, settings, notes);
    relationships(models, settings);
    labelled_values(models, settings);

    let lists_less = |model: &Model<'_>| match &model.resource.reads[..] {
        [own, listed] => own.members.keys().any(|key| !listed.members.contains_key(key)),
        _ => false,
    };
    settings.add_if(models.all.iter().any(lists_less), quote!(.coalesces_finds(false)));
}

fn wrappers(models: &Models<'_>, settings: &mut Settings, notes: &mut Notes) {
    let keys = || models.all.iter().map(|model| &model.resource.keys);
    let is_rooted = |model: &Model<'_>| {
        let keys = &model.resource.keys;
        keys.around_record
            .is_some_and(|key| snake(key) == model.name || keys.around_list.is_some_and(|list| list != key))
    };
    let has_root_keys = 2 * models.all.iter().filter(|model| is_rooted(model)).count() > models.all.len();
    let envelope = commonest(keys().filter_map(|keys| keys.around_record.or(keys.around_list)));
    let written = models.all.iter().map(|model| model.resource).filter(|it| it.create.is_some() || it.update.is_some());
    let around_requests = commonest(written.map(|resource| resource.keys.around_request)).flatten();
    let has_request_envelope = !has_root_keys && around_requests.is_some() && around_requests == envelope;
    let has_request_roots = around_requests.is_some() && !has_request_envelope;

    settings.add_if(has_root_keys, quote!(.root_keys(true)));
    settings.calls.extend(envelope.filter(|_| !has_root_keys).map(|key| quote!(.envelope(#key))));
    settings.add_if(has_request_envelope, quote!(.request_envelope(#around_requests)));
    settings.add_if(has_request_roots != has_root_keys, quote!(.request_root_keys(#has_request_roots)));

    let mut taken =
        HashSet::<String>::from_iter(models.all.iter().flat_map(|model| [model.name.clone(), plural(&model.name)]));
    for model @ Model { name, resource, .. } in &models.all {
        let (keys, collection) = (&resource.keys, &resource.collection);
        let own = keys.around_record.or(keys.around_list).filter(|key| !has_root_keys && Some(*key) != envelope);
        settings.calls.extend(own.map(|key| quote!(.model_envelope(#name, #key))));

        let one = keys.around_record.filter(|_| has_root_keys).or(keys.around_request.filter(|_| has_request_roots));
        let many = keys.around_list.filter(|_| has_root_keys);
        let usual = [name.clone(), plural(name)];
        let [one, many] = [(one, &usual[0]), (many, &usual[1])]
            .map(|(key, usual)| key.map_or_else(|| models.case.apply(usual), str::to_owned));
        let is_free = [&one, &many]
            .iter()
            .all(|key| usual.contains(&snake(key)) || resource.family.is_some() || taken.insert(snake(key)));
        settings.add_if((has_root_keys || has_request_roots) && is_free, quote!(.model_root_keys(#name, #one, #many)));

        let is_read = match has_root_keys {
            true => is_rooted(model) || collection.read.is_none(),
            false => keys.around_record.zip(keys.around_list).is_none_or(|(one, many)| one == many),
        };
        let is_written = resource.create.as_ref().or(resource.update.as_ref()).is_none()
            || keys.around_request.is_some() == around_requests.is_some();
        if !(is_free && is_read && is_written) {
            notes.add(
                "These models' records are wrapped otherwise than the rest, and need a source of their own:",
                name,
            );
        }
    }
}

fn ids(models: &Models<'_>, settings: &mut Settings, notes: &mut Notes) {
    let resources = || models.all.iter().map(|model| model.resource);
    let usual = commonest(resources().filter_map(|resource| resource.keys.id)).unwrap_or("id");
    settings.add_if(usual != "id", quote!(.primary_key(#usual)));
    let is_numeric = resources().any(|resource| matches!(resource.id().shape(), Shape::Integer | Shape::Number));
    // More servers take text for a number than a number for text.
    let mut links = models.all.iter().flat_map(|model| &model.relationships).map(|field| &field.details.link);
    let is_any_text = |id: Node<'_>| id.shape() == Shape::Text && id.get("format").is_none();
    let writes_text = links.any(|link| !link.is_read_only && is_any_text(models.all[link.targets[0]].resource.id()));
    settings.add_if(is_numeric && !writes_text, quote!(.numeric_ids(true)));
    if is_numeric && writes_text {
        notes
            .add("Not set, as some models have ids of text. Ids that are numbers are sent as text too:", "numeric_ids");
    }
    let type_key = commonest(resources().filter_map(|resource| resource.keys.subtype));
    settings.calls.extend(type_key.filter(|key| *key != "type").map(|key| quote!(.type_key(#key))));

    for Model { name, resource, .. } in &models.all {
        let key = resource.keys.id.unwrap_or("id");
        settings.add_if(key != usual, quote!(.model_primary_key(#name, #key)));
        settings.calls.extend(resource.wire_type.as_ref().map(|tag| quote!(.model_type(#name, #tag))));
        let given = resource.create.as_ref().and_then(|form| form.members.get(key)).filter(|id| id.is_required);
        if given.is_some_and(|id| !id.schema.is("readOnly") && id.schema.text("format") != Some("uuid")) {
            notes.add("A new record of these models needs its id from the app, by the builder's `id`:", name);
        }
    }
}

fn updates(models: &Models<'_>, settings: &mut Settings, notes: &mut Notes) {
    let updated = || models.all.iter().filter(|model| model.resource.collection.update().is_some());
    let patches = commonest(updated().map(|model| model.resource.collection.patch.is_none())) != Some(true);
    settings.add_if(patches, quote!(.updates(Updates::Patch)));
    for Model { name, resource, .. } in updated() {
        let usual = if patches { &resource.collection.patch } else { &resource.collection.put };
        if usual.is_none() {
            notes.add("These are updated by another method than the rest, and need a source of their own:", name);
        }
    }
}

fn relationships(models: &Models<'_>, settings: &mut Settings) {
    let all = || models.all.iter().flat_map(|model| model.relationships.iter().map(move |field| (&model.name, field)));
    let written = || all().filter(|(_, field)| field.details.link.is_in_documents && !field.details.link.is_read_only);
    let by_url = || written().filter(|(_, field)| field.details.link.written_as == IdForm::Url);
    let is_hyperlinked = by_url().count() > 0 && by_url().count() == written().count();
    settings.add_if(is_hyperlinked, quote!(.hyperlinks(true)));
    settings.add_if(models.has_id_suffixes, quote!(.id_suffixes(true)));
    settings.add_if(all().any(|(_, field)| field.details.link.holds_summaries), quote!(.embeds_summaries(true)));
    for (model, field) in by_url().filter(|_| !is_hyperlinked) {
        let name = &field.name;
        settings.calls.push(quote!(.saved(#model, #name, Saved::Urls)));
    }
    for (model, field) in all().filter(|(_, field)| !field.details.link.is_in_documents) {
        let name = &field.name;
        settings.calls.push(quote!(.never_sent(#model, #name)));
    }
}

fn labelled_values(models: &Models<'_>, settings: &mut Settings) {
    let mut fields = BTreeSet::new();
    for Model { name, attributes, .. } in &models.all {
        fields.extend(attributes.iter().filter(|field| field.details.is_labelled).map(|field| (name, &field.name)));
    }
    settings.calls.extend(fields.iter().map(|(model, field)| quote!(.field_transform(#model, #field, labelled()))));
    settings.functions.extend(fields.first().map(|_| {
        quote! {
            #[doc = " A choice is read as an object with a `value` and a `label`, and is written as the value alone."]
            fn labelled() -> orbit_jsonapi::rest::ValueTransform {
                orbit_jsonapi::rest::ValueTransform::new(
                    |given| given.get("value").ok_or("it has no `value`"),
                    |ours| Ok(ours.clone()),
                )
            }
        }
    }));
}
