//! What a JSON:API server's document shows of its relationships' URLs, includes and sparse fields.

use quote::quote;

use super::{Settings, lists};
use crate::generate::api::Parameter;
use crate::generate::models::{Field, Model, Models, Relationship};
use crate::generate::notes::Notes;

/// The ways to one relationship.
struct Routes {
    is_many: bool,
    is_read_only: bool,
    has_related_url: bool,
    has_writable_endpoint: bool,
    is_in_update: bool,
}

impl Routes {
    fn of(model: &Model<'_>, field: &Field<Relationship>) -> Self {
        let collection = &model.resource.collection;
        Self {
            is_many: field.details.link.is_many,
            is_read_only: field.details.link.is_read_only,
            has_related_url: collection.below.contains_key(&field.wire),
            has_writable_endpoint: collection.has_writable_endpoint(&field.wire),
            is_in_update: model.resource.update.iter().any(|form| form.members.contains_key(&*field.wire)),
        }
    }
}

pub(super) fn write(models: &Models<'_>, settings: &mut Settings, notes: &mut Notes) {
    let has_includes = parameters(models).any(|parameter| parameter.name == "include");
    let has_fields = parameters(models).any(|parameter| parameter.name.starts_with("fields"));
    settings.add_if(!has_includes, quote!(.include_depth(0)));
    settings.add_if(!has_fields, quote!(.fieldsets(Fieldsets::Never)));
    settings.add_if(is_django(models), quote!(.fields_case(Case::Snake)));

    for (model, list) in lists(models).filter(|(model, _)| has_includes && !model.relationships.is_empty()) {
        if list.parameter("include").is_none() {
            notes.add("The document shows no `include` for these lists, so one may be refused:", &model.name);
        }
    }

    let all = models.all.iter().flat_map(|model| model.relationships.iter().map(|field| Routes::of(model, field)));
    let mut all = Vec::from_iter(all);
    // Without includes, the links in records are the only way.
    let has_related_urls = !has_includes || 2 * all.iter().filter(|it| it.has_related_url).count() > all.len();
    settings.add_if(!has_related_urls, quote!(.related_reads(RelatedReads::Include)));
    settings.calls.push(quote!(.narrows_related(false)));

    all.retain(|it| !it.is_read_only);
    if all.iter().any(|it| it.has_writable_endpoint && !it.is_in_update) {
        settings.calls.push(quote!(.relationship_writes(RelationshipWrites::Endpoints)));
    } else if all.iter().any(|it| it.is_many && it.is_in_update && !it.has_writable_endpoint) {
        settings.calls.push(quote!(.relationship_writes(RelationshipWrites::Resource)));
    }
}

fn parameters<'m>(models: &'m Models<'m>) -> impl Iterator<Item = &'m Parameter<'m>> {
    let collections = models.all.iter().map(|model| &model.resource.collection);
    collections.flat_map(|it| it.list.iter().chain(&it.read)).flat_map(|operation| &operation.parameters)
}

/// FastAPI-JSONAPI, whose document leaves out its filters' syntax and the oddities that its preset knows.
pub(super) fn is_fastapi(models: &Models<'_>) -> bool {
    parameters(models).any(|parameter| parameter.description.contains("fastapi-jsonapi"))
}

/// Django REST framework JSON:API, by the meta of its pages.
pub(super) fn is_django(models: &Models<'_>) -> bool {
    let answers = lists(models).filter_map(|(_, list)| list.answer.as_ref());
    let mut paginations = answers.map(|answer| answer.property("meta").property("pagination"));
    paginations.any(|pagination| pagination.properties().into_keys().eq(["count", "page", "pages"]))
}
